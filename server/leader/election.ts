import type { SignalOf } from "../../shared/signals.ts";
import type { Foundation } from "../context.ts";
import { leadershipOf } from "../fold/registry.ts";
import type { Hearing } from "../presence.ts";
import type { Replica } from "../replica.ts";

const LEADER_SILENCE_MS = 2000;

/** Claims the next term when the leader is gone. The log picks the winner, so a needless claim does no harm. */
export class Election {
  readonly instance: string;
  private watched = { term: 0, heardAt: 0, left: false };
  private claiming = false;
  private mayInherit = true;

  constructor(
    private readonly base: Foundation,
    private readonly replica: Replica,
    private readonly hearing: Hearing,
  ) {
    this.instance = base.clock.id();
  }

  /** The term that this process leads, as far as it has read. */
  get term(): number | undefined {
    const leadership = this.replica.unreadable ? undefined : leadershipOf(this.base.store);
    return leadership?.instance === this.instance ? leadership.term : undefined;
  }

  onPulse({ instance, leaving = false }: SignalOf<"pulse">): void {
    const leadership = leadershipOf(this.base.store);
    if (instance === leadership?.instance)
      this.watched = { term: leadership.term, heardAt: this.base.clock.now(), left: leaving };
    this.campaign();
  }

  campaign(): void {
    if (this.claiming || this.replica.trouble || !this.leaderIsGone()) return;
    const { store, settings } = this.base;
    const term = (leadershipOf(store)?.term ?? 0) + 1;
    this.claiming = true;
    this.replica
      .commit({
        type: "term.claimed",
        term,
        gateway: store.id,
        instance: this.instance,
        retentionMs: settings.MESH_RETENTION,
      })
      .then(
        () => {
          this.mayInherit = false;
        },
        () => {}, // The next pulse tries again.
      )
      .finally(() => {
        this.claiming = false;
      });
  }

  private leaderIsGone(): boolean {
    const { store, clock } = this.base;
    const leadership = leadershipOf(store);
    if (!leadership) return true;
    if (leadership.instance === this.instance) return false;
    // The last leader had this very cache file, which only one process can hold.
    if (leadership.gateway === store.id && this.mayInherit) return true;
    if (this.watched.term !== leadership.term)
      this.watched = { term: leadership.term, heardAt: clock.now(), left: false };
    return this.watched.left || this.hearing.silenceSince(this.watched.heardAt) > LEADER_SILENCE_MS;
  }
}
