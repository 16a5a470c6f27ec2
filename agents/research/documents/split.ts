/** Starts a heading's line in converted text, followed by its level. A private-use character, so no page has it. */
export const HEADING_MARK = "\uF8F0";

/** Short paragraphs are joined until a passage has this many characters. */
const ENOUGH = 500;
const LONGEST = 1500;
const LONGEST_HEADING = 120;

const UNDERLINE = /^([=~^-])\1{2,200}\s*$/;
const UNDERLINE_LEVELS = "=-~^";

export interface Page {
  text: string;
  /** Set for a PDF. */
  number?: number;
  /** Set when the text is the file's own, so that its line numbers mean something. */
  syntax?: "markdown" | "plain";
}

/** A stretch of a document, small enough to quote. */
export interface Excerpt {
  text: string;
  /** The headings above it, outermost first. */
  headings: string[];
  location?: string;
}

interface Heading {
  level: number;
  title: string;
}

/** Lines `from` up to, but without, `to`. */
interface Block {
  from: number;
  to: number;
  heading?: Heading;
}

export function* split(page: Page): Generator<Excerpt> {
  const lines = page.text.split("\n");
  let trail: Heading[] = [];
  let open: Block | undefined;
  let bareHeading: Block | undefined;
  let length = 0;

  function* flush(block: Block | undefined): Generator<Excerpt> {
    if (block)
      yield* excerptsOf(
        page,
        lines,
        block,
        trail.map(({ title }) => title),
      );
  }

  for (const block of blocksOf(lines, page.syntax)) {
    const size = lines.slice(block.from, block.to).join("\n").length;
    if (block.heading || length >= ENOUGH || length + size > LONGEST) {
      yield* flush(open);
      [open, length] = [undefined, 0];
    }
    if (block.heading) {
      const { level } = block.heading;
      // A heading with nothing under it would otherwise be lost.
      if (level <= (bareHeading?.heading?.level ?? 0)) yield* flush(bareHeading);
      trail = [...trail.filter((above) => above.level < level), block.heading];
      bareHeading = block;
    } else {
      open = { from: open?.from ?? block.from, to: block.to };
      length += size;
      bareHeading = undefined;
    }
  }
  yield* flush(open ?? bareHeading);
}

/** Headings and paragraphs. A fenced code block is one paragraph, whatever it holds. */
function* blocksOf(lines: string[], syntax: Page["syntax"]): Generator<Block> {
  const isMarkdown = syntax === "markdown";
  let from = 0;
  let fence: string | undefined;
  for (const [index, line] of [...lines, ""].entries()) {
    const marker = isMarkdown ? /^\s{0,8}(```|~~~)/.exec(line)?.[1] : undefined;
    if (marker && (!fence || fence === marker)) fence = fence ? undefined : marker;
    if (fence && index < lines.length) continue;

    const heading = headingIn(line, isMarkdown);
    const above = lines[from] ?? "";
    const mayUnderline = syntax && index === from + 1 && above.length <= LONGEST_HEADING;
    const underline = mayUnderline ? UNDERLINE.exec(line)?.[1] : undefined;
    if (underline) yield { from, to: index + 1, heading: titled(UNDERLINE_LEVELS.indexOf(underline) + 1, above) };
    else if (!heading && line.trim() !== "") continue;
    else if (index > from) yield { from, to: index };

    if (heading) yield { from: index, to: index + 1, heading };
    from = index + 1;
  }
}

function headingIn(line: string, isMarkdown: boolean): Heading | undefined {
  if (line.length > LONGEST_HEADING) return undefined;
  if (line.startsWith(HEADING_MARK)) return titled(Number(line[1]), line.slice(2));
  const level = isMarkdown ? /^#{1,6}(?=\s)/.exec(line)?.[0].length : undefined;
  return level ? titled(level, line.slice(level)) : undefined;
}

function titled(level: number, text: string): Heading {
  return { level, title: text.trim() };
}

function* excerptsOf(page: Page, lines: string[], { from, to }: Block, headings: string[]): Generator<Excerpt> {
  const whole = lines
    .slice(from, to)
    .join("\n")
    .replace(new RegExp(`${HEADING_MARK}\\d ?`, "g"), "");
  let line = from + 1;
  for (const piece of piecesOf(whole)) {
    const text = piece.trim();
    const first = line + countBreaks(piece.slice(0, piece.indexOf(text)));
    line += countBreaks(piece);
    if (text === "") continue;

    const last = first + countBreaks(text);
    const span = first === last ? `line ${first}` : `lines ${first}-${last}`;
    const places = [headings.at(-1), page.number && `page ${page.number}`, page.syntax && span];
    yield { text, headings, location: places.filter(Boolean).join(", ") || undefined };
  }
}

/** Cuts a long paragraph into even pieces, at a sentence's end if one is near, else between words. */
function* piecesOf(text: string): Generator<string> {
  let start = 0;
  while (text.length - start > LONGEST) {
    const left = text.length - start;
    const window = text.slice(start, start + Math.ceil(left / Math.ceil(left / LONGEST)));
    const breaks = [/.*(?:[.!?]\s|。)/sy, /.*\n/sy, /.*\s/sy].map((pattern) => pattern.exec(window)?.[0].length ?? 0);
    const size = breaks.find((at) => at > window.length / 2) ?? window.replace(/[\uD800-\uDBFF]$/, "").length;
    yield window.slice(0, size);
    start += size;
  }
  yield text.slice(start);
}

function countBreaks(text: string): number {
  return text.split("\n").length - 1;
}
