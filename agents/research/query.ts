import type { Change } from "../common/change.ts";
import { stemsOf, wordsOf } from "./words.ts";

const MAX_QUESTION = 20_000;
const MAX_TERMS = 300;
/** How much of a large change is read for its subject: so many files, and so many characters of each. */
const MAX_FILES = 200;
const MAX_FILE_TEXT = 2000;

/** Words that shape a question without saying what it is about. They help to rank, but prove no answer. */
const FRAMING = stemSet(`according answer attached attachment available describe detail doc document documentation
  exist explain file find get give go guide guideline happen hello help hi information know like list long look made make
  many mean mention need often overview page paper period please point policy possible procedure process question read regarding
  rule say search see show source strategy summarise summarize summary tell text thanks thing use want way work`);

/** Words of programming and of commits, which any change has. */
const BOILERPLATE = stemSet(`add args async author await bool boolean break bump case catch change char class commit
  const continue date def default diff else err export false fix fmt func function go import index int interface js json
  let lib main md module new nil none null number package patch private public py remove require return review self set
  src static str string struct subject test true try ts type undefined update value var void yaml yml`);

export interface Term {
  word: string;
  stem: string;
  weight: number;
  /** Whether finding it is a sign that a passage is on the subject. */
  telling: boolean;
}

export interface Query {
  about: "question" | "change";
  terms: Term[];
}

export function questionQuery(question: string): Query {
  const words = [...new Set(wordsOf(question.slice(0, MAX_QUESTION)))].slice(0, MAX_TERMS);
  const terms = termsOf(new Map(words.map((word) => [word, 1]))).map((term) =>
    FRAMING.has(term.stem) ? { ...term, weight: 0.3, telling: false } : { ...term, weight: 1 },
  );
  return { about: "question", terms };
}

/** What a change is about shows most in its description, then in its paths, then in the lines it adds or removes. */
export function changeQuery(change: Change): Query {
  const counts = new Map<string, number>();
  const count = (text: string, weight: number): void => {
    for (const word of wordsOf(text)) {
      if (word.length > 1 && !/^\d|\d.*\d.*\d.*\d/.test(word)) counts.set(word, (counts.get(word) ?? 0) + weight);
    }
  };

  count(change.prose.slice(0, MAX_QUESTION).replace(/^ *(commit |From |(Author|Date|From|[\w-]+-by):).*/gim, ""), 3);
  for (const { path, hunks } of change.files.slice(0, MAX_FILES)) {
    const changed = hunks.flatMap(({ lines }) => lines.filter(({ kind }) => kind !== "context"));
    count(path, 2);
    count(
      changed
        .slice(0, 200)
        .map(({ text }) => text.slice(0, 300))
        .join("\n")
        .slice(0, MAX_FILE_TEXT),
      1,
    );
  }

  const commonest = new Map([...counts].sort(([, a], [, b]) => b - a).slice(0, MAX_TERMS));
  const terms = termsOf(commonest)
    .filter(({ stem }) => !BOILERPLATE.has(stem) && !FRAMING.has(stem))
    .map((term) => ({ ...term, weight: 1 + Math.log(term.weight) }));
  return { about: "change", terms };
}

/** Words of one stem become one term. */
function termsOf(weights: Map<string, number>): Term[] {
  const stems = stemsOf([...weights.keys()]);
  const terms = new Map<string, Term>();
  for (const [index, [word, weight]] of [...weights].entries()) {
    for (const stem of stems[index] ?? []) {
      terms.set(stem, { word, stem, weight: weight + (terms.get(stem)?.weight ?? 0), telling: true });
    }
  }
  return [...terms.values()];
}

function stemSet(words: string): Set<string> {
  return new Set(stemsOf([words]).flat());
}
