import { analyse } from "chardet";

const SAMPLE_BYTES = 16_384;
const BREATH_MS = 10;

/** Reads text as people save it: UTF-8, 16 or 32, with or without a BOM, or a legacy code page. Lines end in "\n". */
export function decodeText(bytes: Uint8Array): string {
  return normalizeText(decode(bytes));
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

function decode(bytes: Uint8Array): string {
  const mark = Buffer.from(bytes.subarray(0, 4)).toString("hex");
  if (mark === "fffe0000" || mark === "0000feff") return decodeUtf32(bytes, mark === "fffe0000");
  if (mark.startsWith("fffe")) return decodeAs("utf-16le", bytes);
  if (mark.startsWith("feff")) return decodeAs("utf-16be", bytes);
  const wide = unmarkedUtf16(bytes.subarray(0, SAMPLE_BYTES));
  if (wide) return decodeAs(wide, bytes);

  const text = decodeAs("utf-8", bytes);
  const firstFault = text.indexOf("\uFFFD");
  // One diff may hold files of several encodings: a few stray bytes do not outvote real UTF-8.
  if (firstFault < 0 || isMostlyUtf8(text)) return text;
  return decodeLegacy(bytes, Math.max(0, firstFault - 256));
}

function decodeAs(encoding: string, bytes: Uint8Array): string {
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

function decodeLegacy(bytes: Uint8Array, sampleStart: number): string {
  const sample = bytes.subarray(sampleStart, sampleStart + SAMPLE_BYTES);
  const highShare = sample.filter((byte) => byte > 127).length / sample.length;
  // A few accents among ASCII are too little to guess from, and a wrong multi-byte guess would swallow their neighbours.
  const guesses = highShare < 0.05 ? [] : analyse(sample).filter(({ name }) => !/^(UTF|ISO-2022|ASCII)/.test(name));
  for (const { name } of guesses) {
    try {
      return decodeAs(name, bytes);
    } catch {
      // TextDecoder lacks this code page: try the next best.
    }
  }
  return decodeAs("windows-1252", bytes);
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
