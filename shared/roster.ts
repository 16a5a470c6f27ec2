/**
 * A map for entries that come and go by the thousand. Whenever a `Map` tidies up, its old table keeps what it held
 * until the next full collection, so nearly every short-lived value would be promoted to the old generation.
 */
export class Roster<Value extends object> {
  size = 0;

  private entries: Record<string, Value> = Object.create(null);

  get(key: string): Value | undefined {
    return this.entries[key];
  }

  set(key: string, value: Value): void {
    if (!this.entries[key]) this.size++;
    this.entries[key] = value;
  }

  /** Says whether there was such an entry. */
  delete(key: string): boolean {
    if (!this.entries[key]) return false;
    this.size--;
    return delete this.entries[key];
  }

  /** As they are now: later changes do not show in it. */
  values(): Value[] {
    return Object.values(this.entries);
  }

  clear(): void {
    this.entries = Object.create(null);
    this.size = 0;
  }
}
