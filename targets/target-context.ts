// What a target is started with, and what its start gives.
import type { Instrument } from './instrument.ts';
import type { Enclosure } from './sandbox/enclosure.ts';
import type { PathProbe } from './service/readiness.ts';
import type { Address } from './sockets/address.ts';

export interface TargetContext {
  cores: number[] | undefined;
  connections: number;
  signal: AbortSignal;
  probe: PathProbe;
  instrument?: Instrument;
  /** For `startForSetup`: the enclosure of that step, which stays its owner's. */
  within?: Enclosure;
}

export interface Started {
  addresses: Address[];
  /** Where cold start counts from, on the clock of `performance.now()`. */
  coldSince: number;
  readyMs: number | undefined;
}
