import { keepingReply } from '../workload/request.ts';
import type { Outcome } from '../workload/sample.ts';
import type { Visit } from '../workload/visit.ts';
import { Notes } from './protocols/notes.ts';
import type { Connection, Exchange } from './direct/connection.ts';
import { connector, type Wiring } from './connector.ts';

/** `error` is absent when the reply was as expected. */
export interface SingleResult extends Omit<Outcome, 'name'> {
  at: number;
}

const SWEEP_MS = 20;

/** Sends requests one at a time, on a connection of its own, outside any load. */
export class SingleSender {
  readonly #connection: Connection;
  readonly #signal: AbortSignal;

  private constructor(connection: Connection, signal: AbortSignal) {
    this.#connection = connection;
    this.#signal = signal;
  }

  static async use<Result>(
    wiring: Wiring,
    signal: AbortSignal,
    work: (sender: SingleSender) => Promise<Result>,
  ): Promise<Result> {
    const connection = (await connector(wiring, new Notes()))(0);
    try {
      return await work(new SingleSender(connection, signal));
    } finally {
      connection.abandon();
    }
  }

  /** A stream's timeout is for silence. One with no duration of its own is ended after `longestStreamMs`. */
  send(visit: Visit, timeoutMs: number, longestStreamMs: number = 2 * timeoutMs): Promise<SingleResult> {
    const signal = this.#signal;
    const request = keepingReply(visit.request());
    const { stream } = request.step;
    if (stream) {
      request.step = {
        ...request.step,
        stream: { ...stream, durationMs: stream.durationMs ?? longestStreamMs },
      };
    }
    return new Promise((resolve) => {
      const settle = (result: Omit<SingleResult, 'request'>): void => {
        clearTimeout(timer);
        signal.removeEventListener('abort', giveUp);
        resolve({ ...result, request: exchange.request });
      };
      const giveUp = (): void => {
        this.#connection.abandon();
        settle({ error: 'ETIMEDOUT', at: performance.now() });
      };
      const sweep = (): void => this.#connection.expire(performance.now() - timeoutMs, performance.now());
      const exchange: Exchange = {
        request,
        sentAt: performance.now(),
        firstByteAt: 0,
        resends: 0,
        excuse: (ms) => void (exchange.sentAt += ms),
        answered: (status, reply, at) => settle({ status, reply, error: visit.judge(status, reply), at }),
        failed: (error, at, fault) => settle({ error, at, fault }),
      };
      const timer =
        stream && !signal.aborted
          ? setInterval(sweep, SWEEP_MS)
          : setTimeout(giveUp, signal.aborted ? 0 : timeoutMs);
      signal.addEventListener('abort', giveUp);
      this.#connection.send(exchange);
    });
  }
}
