import type { Slice, Totals } from '../engines/job.ts';
import { GeneratorLost } from '../generators/generators.ts';
import { SILENCE_MS, report } from './messages.ts';

/** The coordinator's view of one agent: its reports, turned into promises. */
export class RemoteAgent {
  /** Known once the agent is connected and ready. */
  name: string | undefined;
  failure: Error | undefined;
  #heardAt: number | undefined;
  #nextNumber = 0;
  #phase:
    { onSlice(slice: Slice): void; resolve(totals: Totals[]): void; reject(error: Error): void } | undefined;

  hear(data: unknown): void {
    const parsed = report.safeParse(data);
    if (this.failure) return;
    if (!parsed.success || parsed.data.number !== this.#nextNumber++) {
      return this.lose('sent reports that were lost or unreadable');
    }
    const { news } = parsed.data;
    this.#heardAt = performance.now();
    if (news.kind === 'ready') this.name = news.name;
    else if (news.kind === 'slice') this.#phase?.onSlice(news.slice);
    else if (news.kind === 'done') this.#phase?.resolve(news.totals);
    else if (news.kind === 'failed') this.fail(new Error(news.message));
  }

  checkAlive(): void {
    if (this.#heardAt !== undefined && performance.now() - this.#heardAt > SILENCE_MS) {
      this.lose('stopped reporting');
    }
  }

  lose(what: string): void {
    this.fail(
      new GeneratorLost(`Agent ${this.name ?? '(unnamed)'} ${what}. Check it and its link to Redis.`),
    );
  }

  fail(error: Error): void {
    this.failure ??= error;
    this.#phase?.reject(this.failure);
  }

  awaitPhase(onSlice: (slice: Slice) => void): Promise<Totals[]> {
    return new Promise((resolve, reject) => {
      this.#phase = { onSlice, resolve, reject };
      if (this.failure) reject(this.failure);
    });
  }
}
