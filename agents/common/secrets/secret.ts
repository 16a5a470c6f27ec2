/**
 * How sure it is that a value is a real secret.
 * "certain": it has a provider's format. "random": long and machine-made, under a secret's name.
 * "likely": a plausible password or short token. "possible": a plain word, or random under a vague name.
 */
export type Certainty = "certain" | "random" | "likely" | "possible";

export interface Secret {
  /** Such as "GitHub token". */
  label: string;
  certainty: Certainty;
  start: number;
  end: number;
}
