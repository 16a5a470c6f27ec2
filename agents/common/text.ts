import { isUtf8 } from "node:buffer";
import { analyse } from "chardet";

const SAMPLE_BYTES = 16_384;
const BREATH_MS = 10;
const MARKS = { "utf-32le": "fffe0000", "utf-32be": "0000feff", "utf-16le": "fffe", "utf-16be": "feff" };
const WESTERN = "windows-1252";
/** On chardet's scale to 100. It gives 10 to any encoding in which a short text is merely valid. */
const NO_EVIDENCE = 10;
const CONFIDENT = 40;
const FEW_BYTES = 32;

interface Encoding {
  name: string;
  doubtful: boolean;
}

/** Reads text as people save it: UTF-8, 16 or 32, with or without a BOM, or a legacy code page. Lines end in "\n". */
export function decodeText(bytes: Uint8Array): string {
  return normalizeText(decodeAs(encodingOf(bytes).name, bytes));
}

/** Whether the code page that `decodeText` takes the bytes for is little more than a guess. */
export function hasDoubtfulEncoding(bytes: Uint8Array): boolean {
  return encodingOf(bytes).doubtful;
}

/** Drops a byte-order mark and turns Windows and old Mac line ends into "\n". */
export function normalizeText(text: string): string {
  const unmarked = text.replace(/^\uFEFF+/, "");
  if (!unmarked.includes("\n")) return unmarked.replaceAll("\r", "\n");
  // Diffs count lines by "\n" alone, so a lone "\r" stays. A CRLF file's diff, saved on Windows, has two.
  return unmarked.replace(/\r{1,2}\n/g, "\n").replace(/\r$/, "");
}

/** Gives a function to await in long loops. It lets timers and heartbeats run, and costs little when none is due. */
export function breather(): () => Promise<void> {
  let lastBreath = performance.now();
  return async () => {
    if (performance.now() - lastBreath < BREATH_MS) return;
    await new Promise((resolve) => setImmediate(resolve));
    lastBreath = performance.now();
  };
}

function encodingOf(bytes: Uint8Array): Encoding {
  const marked = markedEncoding(bytes) ?? unmarkedUtf16(bytes.subarray(0, SAMPLE_BYTES));
  if (marked) return { name: marked, doubtful: false };
  // One diff may hold files of several encodings: a few stray bytes do not outvote real UTF-8.
  if (isUtf8(bytes) || isMostlyUtf8(decodeAs("utf-8", bytes))) return { name: "utf-8", doubtful: false };
  const start = Math.max(0, bytes.findIndex((byte) => byte > 127) - 256);
  return legacyEncoding(bytes.subarray(start, start + SAMPLE_BYTES));
}

function markedEncoding(bytes: Uint8Array): string | undefined {
  const start = Buffer.from(bytes.subarray(0, 4)).toString("hex");
  return Object.entries(MARKS).find(([, mark]) => start.startsWith(mark))?.[0];
}

function decodeAs(encoding: string, bytes: Uint8Array): string {
  if (encoding.startsWith("utf-32")) return decodeUtf32(bytes, encoding === "utf-32le");
  return new TextDecoder(encoding as Bun.Encoding).decode(bytes);
}

/** Latin text in UTF-16 has a zero in every other byte. */
function unmarkedUtf16(sample: Uint8Array): string | undefined {
  const zerosAt = (parity: number): number => sample.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  const [even, odd] = [zerosAt(0), zerosAt(1)];
  if (odd > sample.length / 4 && even < odd / 10) return "utf-16le";
  if (even > sample.length / 4 && odd < even / 10) return "utf-16be";
  return undefined;
}

function isMostlyUtf8(text: string): boolean {
  let balance = 0;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code > 127) balance += code === 0xfffd ? -1 : 1;
  }
  return balance > 0;
}

function legacyEncoding(sample: Uint8Array): Encoding {
  const foreign = nonLatinWords(sample);
  const telling = foreign ?? sample;
  // A few accents among ASCII are too little to guess from, and a wrong multi-byte guess would swallow their neighbours.
  if (highBytes(telling) < telling.length / 20) return { name: WESTERN, doubtful: false };

  const [best] = analyse(telling).filter(({ name, confidence }) => confidence > NO_EVIDENCE && fits(name, telling));
  if (best) return { name: best.name, doubtful: best.confidence < CONFIDENT || highBytes(telling) < FEW_BYTES };
  // Too short to tell. Of the multi-byte encodings, the Chinese one is in widest use.
  return { name: foreign && fits("GB18030", foreign) ? "GB18030" : WESTERN, doubtful: true };
}

/** The words in another script, if most non-ASCII bytes are theirs. The code or English around would outvote them. */
function nonLatinWords(sample: Uint8Array): Uint8Array | undefined {
  const words = Buffer.from(sample)
    .toString("latin1")
    .split(/[ \t\r\n]/);
  const foreign = Buffer.from(words.filter((word) => /[\x80-\xff]{4}/.test(word)).join(" "), "latin1");
  return highBytes(foreign) > highBytes(sample) / 2 ? foreign : undefined;
}

function highBytes(bytes: Uint8Array): number {
  return bytes.filter((byte) => byte > 127).length;
}

function fits(encoding: string, sample: Uint8Array): boolean {
  if (/^(UTF|ISO-2022|ASCII)/.test(encoding)) return false;
  try {
    const text = decodeAs(encoding, sample);
    // A stray byte, or a character that the sample cuts in two, does not rule a long text out.
    return text.split("\uFFFD").length - 1 <= text.length / 100;
  } catch {
    // TextDecoder lacks this code page.
    return false;
  }
}

function decodeUtf32(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  let text = "";
  for (let offset = 0; offset + 4 <= bytes.length; offset += 4) {
    const code = view.getUint32(offset, littleEndian);
    text += code <= 0x10ffff ? String.fromCodePoint(code) : "\uFFFD";
  }
  return text;
}
