import { performance } from 'node:perf_hooks';
import { wakeBy } from '../../pacing/clock.ts';
import { seededRandom } from '../../pacing/random.ts';
import { arrivals, type Arrivals } from '../../pacing/schedule.ts';
import { shareOf } from '../../pacing/shares.ts';
import type { Visit } from '../../workload/visit.ts';
import { backoffMs } from './connection.ts';
import type { Driver, PhaseContext } from './driver.ts';
import { Fifo } from './fifo.ts';
import type { Slot } from './slot.ts';

/** Short, because requests that wait out a back-off would hide an outage. */
const LONGEST_BACKOFF_MS = 16;
/** When behind schedule, replies still get read between batches. */
const BATCH = 256;

/** Requests fall due on a schedule, whatever the server does. */
export class OpenLoop implements Driver {
  endedAt: number | undefined;
  readonly #context: PhaseContext;
  readonly #arrivals: Arrivals;
  readonly #queueLimit: number;
  /** Used in turn, so that every connection and every server behind them gets its part. */
  readonly #free = new Fifo<Slot>();
  readonly #waiting = new Fifo<{ visit: Visit; dueAt: number }>();
  readonly #thinking = new Set<NodeJS.Timeout>();
  #nextDueAt: number;
  #inFlight = 0;
  #pumping = false;
  #halted = false;

  constructor(context: PhaseContext) {
    const { job, phase, slots, startAt } = context;
    const label = phase.turn === undefined ? phase.name : `turn ${phase.turn}`;
    const random = job.poisson ? seededRandom(job.seed, 'arrivals', label) : undefined;
    this.#context = context;
    this.#arrivals = arrivals(phase.stages, job.share, phase.requests, random);
    this.#queueLimit = shareOf(job.queueLimit, job.share);
    this.#nextDueAt = startAt + this.#arrivals.next();
    // A server whose threads block on new connections reads them in the order in which they were opened.
    for (const slot of slots) if (slot.connection.isSilent) this.#free.push(slot);
    for (const slot of slots) if (!slot.connection.isSilent) this.#free.push(slot);
  }

  get busy(): boolean {
    return this.#inFlight + this.#waiting.size + this.#thinking.size > 0;
  }

  tick(now: number): void {
    const { job, recorder, startAt } = this.#context;
    if (!this.#pumping) {
      this.#pumping = true;
      this.#pump();
    }
    while ((this.#waiting.peek()?.dueAt ?? Infinity) < now - job.timeoutMs) this.#dropFirst(now);
    if (now < startAt + this.#arrivals.endMs) return;
    recorder.closeWindow(this.#arrivals.spanMs);
    if (this.#nextDueAt === Infinity || now > startAt + this.#arrivals.endMs + job.timeoutMs) {
      this.endedAt ??= startAt + this.#arrivals.endMs;
    }
    if (this.#context.phase.requests === undefined) this.#stopThinking();
  }

  onFinished(slot: Slot, succeeded: boolean, error: string | undefined, now: number): void {
    this.#inFlight--;
    const { visit } = slot;
    const { thinkMs } = visit;
    const { recorder, startAt } = this.#context;
    // Waiting for the next tick would count later successes as within the time.
    if (now >= startAt + this.#arrivals.endMs) recorder.closeWindow(this.#arrivals.spanMs);
    const timeIsUp = this.endedAt !== undefined && this.#context.phase.requests === undefined;
    const goesOn = succeeded && !timeIsUp && visit.advance();
    const kept = goesOn && this.#context.workload.isSticky ? slot : undefined;
    if (error !== undefined) {
      setTimeout(() => this.#release(slot), backoffMs(slot.failuresInARow, LONGEST_BACKOFF_MS));
    } else if (!kept) this.#release(slot);
    if (error === 'ECONNREFUSED') this.#refuseWaiting(error, now);
    if (!goesOn) return;
    if (thinkMs === 0) return this.#offer(visit, performance.now(), kept);
    const pause = setTimeout(() => {
      this.#thinking.delete(pause);
      this.#offer(visit, performance.now(), kept);
    }, thinkMs);
    this.#thinking.add(pause);
  }

  halt(now: number): void {
    const { recorder, workload } = this.#context;
    this.#halted = true;
    this.endedAt ??= now;
    this.#stopThinking();
    while (this.#waiting.size > 0) this.#dropFirst(now);
    for (; this.#nextDueAt <= now; this.#step()) {
      recorder.drop(workload.nextVisit().name, this.#nextDueAt, now);
    }
  }

  readonly #pump = (): void => {
    if (this.#halted) return;
    const { recorder, workload } = this.#context;
    for (
      let sent = 0, now = performance.now();
      this.#nextDueAt <= now && sent < BATCH;
      sent++, now = performance.now()
    ) {
      recorder.sentLate(now - this.#nextDueAt);
      this.#offer(workload.nextVisit(), this.#nextDueAt);
      this.#step();
    }
    if (this.#nextDueAt < Infinity) wakeBy(this.#nextDueAt, this.#pump);
  };

  #step(): void {
    this.#nextDueAt = this.#context.startAt + this.#arrivals.next();
  }

  #offer(visit: Visit, dueAt: number, slot = this.#free.shift()): void {
    if (slot) {
      this.#inFlight++;
      slot.send(visit, dueAt);
    } else if (this.#waiting.size < this.#queueLimit) this.#waiting.push({ visit, dueAt });
    else this.#context.recorder.drop(visit.name, dueAt, performance.now());
  }

  #release(slot: Slot): void {
    this.#free.push(slot);
    const next = this.#waiting.shift();
    if (next) this.#offer(next.visit, next.dueAt);
  }

  #dropFirst(now: number): void {
    const first = this.#waiting.shift();
    if (first) this.#context.recorder.drop(first.visit.name, first.dueAt, now);
  }

  /** Requests that fell due while nothing was listening share the refusal, as their own clients would. */
  #refuseWaiting(code: string, now: number): void {
    const { recorder, slots } = this.#context;
    if (this.#waiting.size === 0 || slots.some((slot) => slot.connection.isUp)) return;
    for (let next = this.#waiting.shift(); next; next = this.#waiting.shift()) {
      recorder.start(next.visit.name);
      recorder.fail(next.visit.name, code, undefined, next.dueAt, now);
    }
  }

  #stopThinking(): void {
    for (const pause of this.#thinking) clearTimeout(pause);
    this.#thinking.clear();
  }
}
