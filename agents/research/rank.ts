import type { Passage } from "../common/passage.ts";
import type { Entry, PassageIndex } from "./passage-index.ts";
import type { Query, Term } from "./query.ts";
import { stemsOf } from "./words.ts";

const CANDIDATES = 100;
const SEARCHED_TERMS = 32;

/** BM25's usual constants, and how many words of the text a word in a heading is worth. */
const SATURATION = 1.2;
const LENGTH_BIAS = 0.75;
const TITLE_WEIGHT = 2;

/** The best passages lend their own words to the query, which finds the others that say the same in other terms. */
const FEEDBACK_PASSAGES = 5;
const FEEDBACK_TERMS = 20;
const FEEDBACK_SHARE = 0.5;

/** A passage that scores less than this share of the best one is left out. */
const LEAST_SHARE = 0.3;
/** What a passage must show to answer a question. Two words of four are enough, as are three of eleven. */
const LEAST_EVIDENCE = 0.8;

type Weights = Map<string, number>;
type Rarity = (stem: string) => number;

interface Candidate {
  entry: Entry;
  counts: Map<string, number>;
  titleStems: Set<string>;
  length: number;
}

interface Scored extends Candidate {
  score: number;
}

/**
 * FTS5 picks candidates from each index. Its scores do not compare between indexes, and in a small one they are all
 * near zero, so the candidates are scored again by BM25 over the statistics of all the indexes together.
 */
export function rank(indexes: PassageIndex[], query: Query, limit: number): Passage[] {
  const passages = sum(indexes.map((index) => index.size));
  const rarity = rarityIn(indexes, passages);
  const terms = query.terms
    .filter(({ stem }) => indexes.some((index) => index.frequencyOf(stem) > 0))
    .sort((a, b) => b.weight * rarity(b.stem) - a.weight * rarity(a.stem))
    .slice(0, SEARCHED_TERMS);
  const words = terms.map(({ word }) => word);
  const candidates = analyse(indexes.flatMap((index) => index.matching(words, CANDIDATES)));
  const related = relatedTo(query, candidates, rarity, passages);

  const asked: Weights = normalised(terms.map(({ stem, weight }) => [stem, weight]));
  const ranked = score(related, withFeedback(asked, score(related, asked, rarity), rarity), rarity);
  const least = (ranked[0]?.score ?? 0) * LEAST_SHARE;
  return withoutRepeats(ranked.filter(({ score }) => score >= least))
    .slice(0, limit)
    .map(({ entry, score }) => passageOf(entry, Number(score.toPrecision(4))));
}

export function passageOf({ source, location, quote }: Entry, score: number): Passage {
  return location === null ? { source, quote, score } : { source, location, quote, score };
}

function rarityIn(indexes: PassageIndex[], total: number): Rarity {
  const known: Weights = new Map();
  return (stem) => {
    if (!known.has(stem)) {
      // A word that is nowhere counts as much as the rarest that is somewhere.
      const holders = Math.max(1, sum(indexes.map((index) => index.frequencyOf(stem))));
      known.set(stem, Math.log(1 + (total - holders + 0.5) / (holders + 0.5)));
    }
    return known.get(stem) ?? 0;
  };
}

function analyse(entries: Entry[]): Candidate[] {
  const titles = stemsOf(entries.map(({ title }) => title));
  const bodies = stemsOf(entries.map(({ body }) => body));
  return entries.map((entry, index) => {
    const [titleStems, body] = [new Set(titles[index]), bodies[index] ?? []];
    const counts = new Map([...titleStems].map((stem) => [stem, TITLE_WEIGHT]));
    for (const stem of body) counts.set(stem, (counts.get(stem) ?? 0) + 1);
    return { entry, counts, titleStems, length: sum([...counts.values()]) };
  });
}

function termsIn({ counts }: Candidate, terms: Term[]): Term[] {
  return terms.filter(({ stem }) => counts.has(stem));
}

function relatedTo(query: Query, candidates: Candidate[], rarity: Rarity, passages: number): Candidate[] {
  const telling = query.terms.filter((term) => term.telling);
  if (query.about === "change") {
    const main = telling.sort((a, b) => b.weight - a.weight).slice(0, SEARCHED_TERMS);
    return candidates.filter((candidate) => bearsOn(candidate, main, rarity, passages));
  }
  const answering = new Set(candidates.filter((candidate) => answers(candidate, telling, rarity)));
  if (answering.size === 0) return [];
  return candidates.filter((candidate) => answering.has(candidate) || termsIn(candidate, telling).length > 1);
}

/** One word in common is chance. Unless some passage has more to show than that, the sources have no answer. */
function answers(candidate: Candidate, telling: Term[], rarity: Rarity): boolean {
  const found = termsIn(candidate, telling);
  if (found.length === 1) return telling.length <= (isHeadline(candidate, found) ? 2 : 1);
  return evidence(found, telling, rarity) >= LEAST_EVIDENCE;
}

/** A change has many words, and the more passages there are, the more of those words one will hold by chance. */
function bearsOn(candidate: Candidate, telling: Term[], rarity: Rarity, passages: number): boolean {
  const found = termsIn(candidate, telling);
  const enoughWords = found.length >= (isHeadline(candidate, found) || telling.length <= 6 ? 2 : 3);
  const byChance = Math.log10(passages / 10) / 2;
  return enoughWords && evidence(found, telling, rarity) >= byChance;
}

function isHeadline({ titleStems }: Candidate, found: Term[]): boolean {
  return found.some(({ stem }) => titleStems.has(stem));
}

/** The number of words found, times the share of the query that they make up. */
function evidence(found: Term[], wanted: Term[], rarity: Rarity): number {
  const worth = (terms: Term[]): number => sum(terms.map(({ stem, weight }) => weight * rarity(stem)));
  return found.length === 0 ? 0 : (found.length * worth(found)) / worth(wanted);
}

function score(candidates: Candidate[], weights: Weights, rarity: Rarity): Scored[] {
  const usualLength = sum(candidates.map(({ length }) => length)) / candidates.length;
  const scored = candidates.map((candidate) => {
    const damping = SATURATION * (1 - LENGTH_BIAS + (LENGTH_BIAS * candidate.length) / usualLength);
    const parts = [...weights].map(([stem, weight]) => {
      const count = candidate.counts.get(stem) ?? 0;
      return (weight * rarity(stem) * count * (SATURATION + 1)) / (count + damping);
    });
    return { ...candidate, score: sum(parts) };
  });
  return scored.sort((a, b) => b.score - a.score);
}

function withFeedback(asked: Weights, ranked: Scored[], rarity: Rarity): Weights {
  // Among a few passages, each would only vote for itself.
  if (ranked.length < 2 * FEEDBACK_PASSAGES) return asked;

  const votes: Weights = new Map();
  for (const { counts, length, score } of ranked.slice(0, FEEDBACK_PASSAGES)) {
    for (const [stem, count] of counts) votes.set(stem, (votes.get(stem) ?? 0) + (score ** 2 * count) / length);
  }
  const best = [...votes].sort(([a, forA], [b, forB]) => forB * rarity(b) - forA * rarity(a)).slice(0, FEEDBACK_TERMS);

  const weights: Weights = new Map([...asked].map(([stem, weight]) => [stem, weight * (1 - FEEDBACK_SHARE)]));
  for (const [stem, weight] of normalised(best)) weights.set(stem, (weights.get(stem) ?? 0) + weight * FEEDBACK_SHARE);
  return weights;
}

function withoutRepeats(ranked: Scored[]): Scored[] {
  return ranked.filter(({ entry }, index) => ranked.findIndex((other) => other.entry.quote === entry.quote) === index);
}

function normalised(weights: [string, number][]): Weights {
  const total = sum(weights.map(([, weight]) => weight));
  return new Map(weights.map(([stem, weight]) => [stem, weight / total]));
}

function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
