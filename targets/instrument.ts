import type { Invocation, Surroundings } from './process/launcher.ts';
import type { TcpAddress } from './sockets/reaching.ts';

/** Looks into a target's processes during one trial, with no change to their code. */
export interface Instrument {
  /** Changes the environment that the services start with. */
  environment?(given: Record<string, string>): Record<string, string>;
  /** Gives another command for a service, where its program must be built anew to be looked into. */
  command?(given: Invocation, signal: AbortSignal, within?: Surroundings): Promise<string[] | undefined>;
  /** Gives the port by which the services are to reach a backing service, which is `front` if that is given. */
  relay?(name: string, service: TcpAddress, front?: number): Promise<number>;
  /** Called when the warm-up is over. */
  beforeMeasuring?(pids: number[]): Promise<void>;
  /** Called when the load is over, unless the trial failed. */
  afterMeasuring?(pids: number[]): Promise<void>;
}
