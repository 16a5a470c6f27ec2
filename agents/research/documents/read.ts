import { maskSecrets } from "../../common/secrets.ts";
import { breather, decodeText, hasDoubtfulEncoding } from "../../common/text.ts";
import { convertOffThread } from "./converter.ts";
import type { Format } from "./formats.ts";
import { type Excerpt, type Page, split } from "./split.ts";

const MAX_CHARACTERS = 12_000_000;
const SUPPORTED = "Save it as Markdown, text, HTML, PDF or DOCX.";

interface Document {
  excerpts: Excerpt[];
  /** Its encoding was a guess, so its text may be garbled. */
  guessed: boolean;
}

/** Throws a sentence that says why a document cannot be read. */
export async function readDocument(name: string, mediaType: string, bytes: Uint8Array): Promise<Document> {
  const pages = await pagesOf(name, mediaType, bytes);
  if (pages.reduce((sum, { text }) => sum + text.length, 0) > MAX_CHARACTERS) {
    throw new Error("It holds more than 12 million characters. Split it.");
  }

  const breathe = breather();
  const excerpts: Excerpt[] = [];
  for (const page of pages) {
    // Masked before it is cut up: half a key is no longer recognised, and what is not indexed cannot be searched for.
    for (const excerpt of split({ ...page, text: await maskSecrets(page.text) })) {
      excerpts.push(excerpt);
      await breathe();
    }
  }
  if (excerpts.length === 0) throw new Error("It holds no text. A scan needs text recognition first.");
  return { excerpts, guessed: !formatOf(name, mediaType, bytes) && hasDoubtfulEncoding(bytes) };
}

async function pagesOf(name: string, mediaType: string, bytes: Uint8Array): Promise<Page[]> {
  const format = formatOf(name, mediaType, bytes);
  if (format) {
    return convertOffThread({ format, bytes }).catch((error: Error) => {
      const cause = error.message.split(/[.:] |\.$|\n/)[0]?.trim();
      throw new Error(`It is not readable as ${format.toUpperCase()} (${cause}). ${SUPPORTED}`);
    });
  }

  const text = Bun.stripANSI(decodeText(bytes));
  if (isBinary(text) || text.startsWith("{\\rtf")) throw new Error(`Its format is not supported. ${SUPPORTED}`);
  const isMarkdown = /\.(mdx?|markdown)$/i.test(name) || mediaType.includes("markdown");
  return [{ text, syntax: isMarkdown ? "markdown" : "plain" }];
}

/** The first bytes count for more than the name, which is often missing or wrong. */
function formatOf(name: string, mediaType: string, bytes: Uint8Array): Format | undefined {
  const head = Buffer.from(bytes.subarray(0, 1024)).toString("latin1").replaceAll("\0", "");
  if (/^\W{0,8}%PDF-/.test(head)) return "pdf";
  if (head.startsWith("PK\x03\x04")) return "docx";
  if (/^\W{0,20}(\?xml[^>]*>\s*<)?(!doctype html|html[\s>])/i.test(head)) return "html";
  if (/\.pdf$/i.test(name) && !mediaType.includes("html")) return "pdf";
  if (/\.docx$/i.test(name) && !mediaType.includes("html")) return "docx";
  return /\.x?html?$/i.test(name) || mediaType.includes("html") ? "html" : undefined;
}

function isBinary(text: string): boolean {
  const sample = text.slice(0, 8000);
  const controls = sample.match(/[^\P{Cc}\s]/gu)?.length ?? 0;
  return controls > Math.max(2, sample.length / 50);
}
