import { Worker } from 'node:worker_threads';
import { autocannonRefusal } from '../engines/autocannon-limits.ts';
import type { LoadJob, Slice, Totals } from '../engines/job.ts';
import { subdivide } from '../pacing/shares.ts';
import type { Generators, Member } from './generators.ts';
import type { ThreadOrder, ThreadReport } from './thread-main.ts';

class LoadThread {
  crash: Error | undefined;
  // V8 would grow the young generation to 48 MB; a small one also keeps each collection short.
  readonly #worker = new Worker(new URL('./thread-main.js', import.meta.url), {
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: 6 },
  });
  #listener: ((report: ThreadReport) => void) | undefined;
  #engine: LoadJob['engine'] | undefined;

  constructor() {
    this.#worker.on('message', (report: ThreadReport) => this.#listener?.(report));
    this.#worker.on('error', (error) => {
      const reason = `replies that crash it (${error.message})`;
      this.crash = new Error(
        this.#engine === 'autocannon'
          ? autocannonRefusal(reason)
          : `The load generator failed: ${error.message}`,
      );
      this.#listener?.({ kind: 'failed', message: this.crash.message });
    });
  }

  ask(order: ThreadOrder, onSlice?: (slice: Slice) => void): Promise<Totals[]> {
    if (order.kind === 'open') this.#engine = order.job.engine;
    return new Promise((resolve, reject) => {
      if (this.crash) return reject(this.crash);
      this.#listener = (report) => {
        if (report.kind === 'slice') onSlice?.(report.slice);
        else if (report.kind === 'done') resolve(report.totals);
        else reject(new Error(report.message));
      };
      this.tell(order);
    });
  }

  tell(order: ThreadOrder): void {
    this.#worker.postMessage(order, []);
  }

  async end(): Promise<void> {
    await this.#worker.terminate();
  }
}

/** Threads live on from trial to trial, so that the generator's own code stays compiled. */
export class Threads implements Generators {
  readonly leadMs: number = 10;
  #threads: LoadThread[] = [];

  async open(job: LoadJob, workers: number): Promise<Member[]> {
    this.#threads = this.#threads.filter((thread) => !thread.crash);
    const members = subdivide(job.share, workers).map(async (share, index): Promise<Member> => {
      const thread = (this.#threads[index] ??= new LoadThread());
      await thread.ask({ kind: 'open', job: { ...job, share } });
      return {
        name: `thread ${index + 1}`,
        run: (phase, startAt, onSlice) => thread.ask({ kind: 'run', phase, startAt }, onSlice),
        stop: () => thread.tell({ kind: 'stop' }),
        close: async () => void (thread.crash ?? (await thread.ask({ kind: 'close' }))),
      };
    });
    return Promise.all(members);
  }

  async close(): Promise<void> {
    await Promise.all(this.#threads.splice(0).map((thread) => thread.end()));
  }
}
