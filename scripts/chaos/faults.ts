import type { BrokerNode } from "../local-broker/node.ts";
import type { Fleet } from "./fleet.ts";
import type { Member } from "./member.ts";
import { inTurn, type Random } from "./random.ts";
import { LEASE_MS } from "./script.ts";

/** Every ten faults are these, in a seeded order. */
const DECK = [
  "kill worker",
  "kill worker",
  "freeze worker",
  "kill leader",
  "freeze leader",
  "kill gateway",
  "empty gateway",
  "kill broker",
  "kill broker",
  "freeze broker",
] as const;

export type FaultKind = (typeof DECK)[number];

/** Harms the fleet. A victim recovers in the background, so faults of different victims overlap. */
export class Faults {
  readonly done: FaultKind[] = [];

  private deck: FaultKind[] = [];
  private readonly recoveries = new Map<Member | "broker", Promise<void>>();

  constructor(
    private readonly fleet: Fleet,
    private readonly random: Random,
  ) {}

  async strike(): Promise<FaultKind> {
    if (this.deck.length === 0) this.deck = this.random.shuffled(DECK);
    const kind = inTurn(this.deck.splice(0, 1), 0);
    const { victim, harm } = this.plan(kind);
    await this.recoveries.get(victim);
    this.done.push(kind);
    const recovery = harm();
    recovery.catch(() => {}); // It is thrown where it is awaited.
    this.recoveries.set(victim, recovery);
    return kind;
  }

  async recovered(): Promise<void> {
    await Promise.all(this.recoveries.values());
  }

  /** All nodes count as one victim, so a cluster never loses its majority. */
  private plan(kind: FaultKind): { victim: Member | "broker"; harm(): Promise<void> } {
    const { fleet, random } = this;
    const choice = random.between(0, 1000);
    // Some pauses pass unnoticed, and others outlast the lease and the broker's heartbeats.
    const pauseMs = random.between(LEASE_MS / 4, LEASE_MS * 3);
    const worker = inTurn(fleet.workers, choice);
    const gateway = inTurn(fleet.gateways, choice);
    const leader = (fleet.leader ?? gateway).member;
    const node = inTurn(fleet.nodes, this.done.filter((earlier) => earlier === kind).length);
    switch (kind) {
      case "kill worker":
        return { victim: worker, harm: () => killAndStart(worker) };
      case "freeze worker":
        return { victim: worker, harm: () => freeze(worker, pauseMs) };
      case "kill leader":
        return { victim: leader, harm: () => killAndStart(leader, () => Bun.sleep(pauseMs)) };
      case "freeze leader":
        return { victim: leader, harm: () => freeze(leader, pauseMs) };
      case "kill gateway":
        return { victim: gateway.member, harm: () => killAndStart(gateway.member) };
      case "empty gateway":
        return { victim: gateway.member, harm: () => killAndStart(gateway.member, gateway.emptyDisk) };
      case "kill broker":
        return { victim: "broker", harm: () => node.kill().then(() => node.restart()) };
      case "freeze broker":
        return { victim: "broker", harm: () => freeze(node, pauseMs) };
    }
  }
}

async function killAndStart(member: Member, meanwhile?: () => unknown): Promise<void> {
  await member.kill();
  await meanwhile?.();
  member.start();
}

async function freeze(victim: Member | BrokerNode, ms: number): Promise<void> {
  victim.freeze();
  await Bun.sleep(ms);
  victim.thaw();
}
