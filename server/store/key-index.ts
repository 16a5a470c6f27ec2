const LEAST_SLOTS = 1024;

/**
 * The rows in which a key may be, by its fingerprint: a hash table of eight bytes a slot, where a Map would take fifty.
 * Nothing is ever taken out. Its owner makes a new one once it is full.
 */
export class KeyIndex {
  /** A fingerprint and a row for each slot. Row 0 marks a free one. */
  private readonly pairs: Uint32Array;
  private readonly slots: number;
  private used = 0;

  constructor(keys: number) {
    this.slots = Math.max(LEAST_SLOTS, Math.ceil(keys * 1.75));
    this.pairs = new Uint32Array(this.slots * 2);
  }

  /** Beyond this a search takes long. */
  hasRoomFor(keys: number): boolean {
    return this.used + keys <= this.slots * 0.8;
  }

  add(fingerprints: Uint32Array, row: number): void {
    const { pairs, slots } = this;
    fingerprints.forEach((fingerprint) => {
      let slot = fingerprint % slots;
      while (pairs[slot * 2 + 1] !== 0) slot = (slot + 1) % slots;
      pairs[slot * 2] = fingerprint;
      pairs[slot * 2 + 1] = row;
    });
    this.used += fingerprints.length;
  }

  rowsOf(fingerprint: number): number[] {
    const rows: number[] = [];
    for (let slot = fingerprint % this.slots; ; slot = (slot + 1) % this.slots) {
      const row = this.pairs[slot * 2 + 1];
      if (!row) return rows;
      if (this.pairs[slot * 2] === fingerprint) rows.push(row);
    }
  }
}
