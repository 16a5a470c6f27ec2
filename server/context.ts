import type { Broker } from "../shared/broker/broker.ts";
import type { Clock } from "../shared/clock.ts";
import type { Logger } from "../shared/logger.ts";
import type { Settings } from "../shared/settings.ts";
import type { Store } from "./store/store.ts";

/** What every part of a gateway stands on. A simulation brings its own broker and clock. */
export interface Foundation {
  readonly settings: Settings;
  readonly broker: Broker;
  readonly store: Store;
  readonly clock: Clock;
  readonly logger: Logger;
}
