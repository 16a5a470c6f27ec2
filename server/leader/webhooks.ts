import type { Duty, Office } from "./office.ts";

export class Webhooks implements Duty {
  constructor(readonly office: Office) {}

  tick(): void {}
}
