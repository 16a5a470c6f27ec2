/** How many may hold the slots of one name at once. */
export interface Limit {
  name: string;
  size: number;
}

/** Named limits on what is in flight, each first come, first served. A name that nobody holds takes no memory. */
export class Slots {
  private readonly held = new Map<string, { count: number; waiting: Set<() => void> }>();

  /** List the narrowest limit first, so that whoever waits for it keeps no wider slot from others. */
  async within<T>([limit, ...wider]: Limit[], work: () => Promise<T>): Promise<T> {
    if (!limit) return work();
    const slots = this.held.get(limit.name) ?? { count: 0, waiting: new Set() };
    this.held.set(limit.name, slots);
    if (slots.count < limit.size) slots.count++;
    else await new Promise<void>((resolve) => slots.waiting.add(resolve));
    try {
      return await this.within(wider, work);
    } finally {
      const [next] = slots.waiting;
      if (next) {
        slots.waiting.delete(next);
        next();
      } else if (--slots.count === 0) {
        this.held.delete(limit.name);
      }
    }
  }
}
