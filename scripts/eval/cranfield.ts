import { join } from "node:path";
import { Library } from "../../agents/research/library.ts";

const DEPTH = 10;

/** The Cranfield collection: `cran.all.1400`, `cran.qry` and `cranqrel`, in one folder. */
export default async function cranfield(folder: string): Promise<Record<string, number | string>> {
  const documents = await records(join(folder, "cran.all.1400"));
  const questions = await records(join(folder, "cran.qry"));
  const grades = await judgements(join(folder, "cranqrel"));
  using library = await Library.open(
    documents.map(({ title, text }, index) => ({
      name: `${index + 1}.md`,
      // An abstract opens with its title, which is given as the heading instead.
      open: () => new File([`# ${title}\n\n${text.replace(title, "")}`], "abstract.md"),
    })),
  );

  const results = [];
  for (const [index, { text }] of questions.entries()) {
    const passages = await library.search(text, 3 * DEPTH);
    const ranking = [...new Set(passages.map(({ source }) => Number.parseInt(source, 10)))];
    const graded = grades.get(index + 1) ?? new Map<number, number>();
    const binary = new Map([...graded].map(([document]) => [document, 1]));
    results.push({ binary: ndcg(ranking, binary), graded: ndcg(ranking, graded), answered: ranking.length > 0 });
  }

  return {
    questions: questions.length,
    unanswered: results.filter(({ answered }) => !answered).length,
    "nDCG@10": mean(results.map(({ binary }) => binary)),
    "nDCG@10, graded": mean(results.map(({ graded }) => graded)),
  };
}

async function records(path: string): Promise<{ title: string; text: string }[]> {
  const field = (record: string, letter: string): string => {
    const parts = record.split(/^\.(?=[TABW]\s*$)/m).filter((part) => part.startsWith(letter));
    return parts
      .map((part) => part.slice(1))
      .join(" ")
      .replace(/\s+/g, " ")
      .trim();
  };
  const [, ...all] = (await Bun.file(path).text()).split(/^\.I /m);
  return all.map((record) => ({ title: field(record, "T"), text: field(record, "W") }));
}

/** Questions are numbered by their place in the file. Grades run from 1, a complete answer, to 4; -1 is no answer. */
async function judgements(path: string): Promise<Map<number, Map<number, number>>> {
  const gains = new Map<number, Map<number, number>>();
  for (const line of (await Bun.file(path).text()).trim().split("\n")) {
    const [question = 0, document = 0, grade = 0] = line.trim().split(/\s+/).map(Number);
    if (grade > 0) gains.set(question, (gains.get(question) ?? new Map()).set(document, 5 - grade));
  }
  return gains;
}

function ndcg(ranking: number[], gains: Map<number, number>): number {
  const discounted = (values: number[]): number =>
    values.slice(0, DEPTH).reduce((sum, gain, place) => sum + gain / Math.log2(place + 2), 0);
  const ideal = discounted([...gains.values()].sort((a, b) => b - a));
  return discounted(ranking.map((document) => gains.get(document) ?? 0)) / ideal;
}

function mean(values: number[]): number {
  return Number((values.reduce((sum, value) => sum + value, 0) / values.length).toFixed(3));
}
