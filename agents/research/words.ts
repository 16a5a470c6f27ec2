import { Database } from "bun:sqlite";

export const TOKENIZER = "porter unicode61 remove_diacritics 2";

const STOP_WORDS = new Set(
  `a about above after again all also am an and any anyone anything are as at be because been before being below
  between both but by can cannot could did do does doing done during each else few for from further had has have having
  he her here him his how i if in into is it its itself just may me might more most much must my no nor not of off on
  once only or other our ours out over own s same shall she should so some such t than that the their them then there
  these they this those through to too under until up upon us very via was we were what when where whether which while
  who whom whose why will with within would you your`.split(/\s+/),
);

const UNSPACED_SCRIPT = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}ー]+/gu;
const LONGEST_WORD = 60;

/** The words of a text that are worth searching by. "retryLimit" gives "retrylimit", "retry" and "limit". */
export function wordsOf(text: string): string[] {
  const spaced = text.normalize("NFKC").replaceAll("\u00AD", "").replace(UNSPACED_SCRIPT, characterPairs);
  return (spaced.match(/[\p{L}\p{N}\p{M}]+/gu) ?? [])
    .filter((word) => word.length <= LONGEST_WORD)
    .flatMap(withParts)
    .map((word) => word.toLowerCase())
    .filter((word) => !STOP_WORDS.has(word));
}

function withParts(word: string): string[] {
  const parts = word.split(/(?<=[a-z]{2})(?=[A-Z])/);
  return parts.length > 1 ? [word, ...parts] : parts;
}

/** Where no spaces divide the words, overlapping pairs of characters stand in for them. */
function characterPairs(run: string): string {
  const characters = [...run];
  const pairs = characters.slice(1).map((character, index) => characters[index] + character);
  return ` ${pairs.join(" ") || run} `;
}

let stemmer: Database | undefined;

/** The terms that FTS5 makes of each text, in order. SQLite has no function for it, so a scratch table does it. */
export function stemsOf(texts: string[]): string[][] {
  stemmer ??= openStemmer();
  const stems: string[][] = texts.map(() => []);
  stemmer.run("BEGIN");
  try {
    const insert = stemmer.query("INSERT INTO scratch (rowid, words) VALUES (?, ?)");
    for (const [index, text] of texts.entries()) insert.run(index, text);
    const instances = stemmer.query<{ doc: number; term: string }, []>(
      "SELECT doc, term FROM terms ORDER BY doc, offset",
    );
    for (const { doc, term } of instances.all()) stems[doc]?.push(term);
  } finally {
    stemmer.run("ROLLBACK");
  }
  return stems;
}

function openStemmer(): Database {
  const database = new Database(":memory:");
  database.run(`CREATE VIRTUAL TABLE scratch USING fts5 (words, tokenize = '${TOKENIZER}')`);
  database.run("CREATE VIRTUAL TABLE terms USING fts5vocab (scratch, instance)");
  return database;
}
