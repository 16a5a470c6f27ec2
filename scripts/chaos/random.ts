/** Numbers that depend only on the seed, and on how many were drawn before. */
export class Random {
  private drawn = 0;

  constructor(private readonly seed: string) {}

  /** From `least` up to, but without, `limit`. */
  between(least: number, limit: number): number {
    const digest = new Bun.CryptoHasher("sha256").update(`${this.seed}/${this.drawn++}`).digest();
    return least + (digest.readUInt32BE() % (limit - least));
  }

  shuffled<Item>(items: readonly Item[]): Item[] {
    const rest = [...items];
    return items.flatMap(() => rest.splice(this.between(0, rest.length), 1));
  }
}

/** The items take turns, round and round. */
export function inTurn<Item>(items: readonly Item[], turn: number): Item {
  const item = items[turn % items.length];
  if (item === undefined) throw new RangeError("There is nothing to choose from.");
  return item;
}
