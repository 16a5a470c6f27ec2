import { inflateRawSync } from "node:zlib";
import type { FormatCallback } from "html-to-text";
import { decodeText } from "../../common/text.ts";
import { HEADING_MARK, type Page } from "./split.ts";

export type Format = "html" | "pdf" | "docx";

const MAX_UNPACKED_BYTES = 64 * 1024 * 1024;

export async function convert(format: Format, bytes: Uint8Array): Promise<Page[]> {
  if (format === "pdf") return pdfPages(bytes);
  const html = format === "docx" ? await docxAsHtml(bytes) : decodeHtml(bytes);
  return [{ text: await htmlAsText(html) }];
}

async function pdfPages(bytes: Uint8Array): Promise<Page[]> {
  const { extractText, getDocumentProxy } = await import("unpdf");
  const pdf = await getDocumentProxy(bytes, { verbosity: 0 });
  try {
    const { text: pages } = await extractText(pdf);
    return pages.map((text, index) => ({ text, number: index + 1 }));
  } finally {
    await pdf.loadingTask.destroy();
  }
}

async function docxAsHtml(bytes: Uint8Array): Promise<string> {
  const buffer = Buffer.from(bytes);
  refuseIfHuge(buffer);
  const { default: mammoth } = await import("mammoth");
  const convertImage = mammoth.images.imgElement(async () => ({ src: "" }));
  const { value } = await mammoth.convertToHtml(
    { buffer },
    { convertImage, styleMap: "p[style-name='Title'] => h1:fresh" },
  );
  return value;
}

/** A small archive can unpack to gigabytes, whatever sizes it declares. So each entry is first unpacked to a limit. */
function refuseIfHuge(zip: Buffer): void {
  const directoryEntry = Buffer.from("PK\x01\x02");
  let room = MAX_UNPACKED_BYTES;
  for (let at = zip.indexOf(directoryEntry); at >= 0; at = zip.indexOf(directoryEntry, at + 4)) {
    try {
      const header = zip.readUInt32LE(at + 42);
      const data = header + 30 + zip.readUInt16LE(header + 26) + zip.readUInt16LE(header + 28);
      room -= inflateRawSync(zip.subarray(data), { maxOutputLength: Math.max(1, room) }).length;
    } catch (error) {
      // Any other fault means an entry that is stored as it is, or damage that the DOCX reader will report.
      if ((error as NodeJS.ErrnoException).code !== "ERR_BUFFER_TOO_LARGE") continue;
      throw new Error("it unpacks to more than 64 MiB");
    }
  }
}

/** A declared code page is believed unless the bytes say otherwise, as saving a page again leaves its old tag. */
function decodeHtml(bytes: Uint8Array): string {
  const head = Buffer.from(bytes.subarray(0, 2048)).toString("latin1");
  const declared = /<meta[^>]{1,200}charset=["']?([\w-]+)/i.exec(head)?.[1];
  if (!declared || /^utf/i.test(declared) || !new TextDecoder().decode(bytes).includes("\uFFFD"))
    return decodeText(bytes);
  try {
    return new TextDecoder(declared as Bun.Encoding).decode(bytes);
  } catch {
    return decodeText(bytes);
  }
}

const heading: FormatCallback = (element, walk, builder) => {
  builder.openBlock({ leadingLineBreaks: 2 });
  builder.addInline(`${HEADING_MARK}${element.name?.[1]} `);
  walk(element.children, builder);
  builder.closeBlock({ trailingLineBreaks: 2 });
};

const cell: FormatCallback = (element, walk, builder) => {
  walk(element.children, builder);
  builder.addInline(" ");
};

/** Adds no bullets, link targets or capitals, so that a quotation holds only the page's own words. */
async function htmlAsText(html: string): Promise<string> {
  const { convert } = await import("html-to-text");
  const all = (selectors: string[], format: string) => selectors.map((selector) => ({ selector, format }));
  return convert(html, {
    wordwrap: false,
    formatters: { heading, cell },
    selectors: [
      ...all(["h1", "h2", "h3", "h4", "h5", "h6"], "heading"),
      ...all(["td", "th"], "cell"),
      ...all(["ul", "ol", "dl", "blockquote", "table"], "paragraph"),
      ...all(["li", "dt", "dd", "tr", "caption", "figcaption", "summary"], "block"),
      ...all(["a"], "inline"),
      // The marks that link a DOCX footnote to its place, and back.
      ...all(['a[id*="note-ref-"]', 'a[href*="note-ref-"]'], "skip"),
      ...all(["img", "svg", "hr", "nav", "script", "style", "noscript", "template", "title", "[hidden]"], "skip"),
    ],
  });
}
