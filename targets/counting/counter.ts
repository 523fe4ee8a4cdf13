// Counts the work of a target: its calls and its statements.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Instrument } from '../instrument.ts';
import type { Invocation } from '../process/launcher.ts';
import { hasRunningThread, readStat } from '../process/procfs.ts';
import { withoutWrappers } from '../process/wrappers.ts';
import type { Stack } from '../stacks/stack.ts';
import { stackOfProcess, withFeature } from '../stacks/stacks.ts';
import { LoadedCode } from './loaded-code.ts';
import { ProbeHub } from './probe-hub.ts';
import type { TcpAddress } from '../sockets/reaching.ts';
import type { CodePoint, ProbeSettings, SentStatement } from '../stacks/probe-report.ts';
import { Rebuilds } from './rebuilds.ts';
import { Relay } from './relay/relay.ts';

/** What a target did in a span of time. */
export interface Work {
  ms: number;
  /** By the id of a `SeenFunction`. */
  calls: Map<string, number>;
  /** As they were sent, values and all. */
  statements: SentStatement[];
  /** The callers of each request to a backing service. */
  senders: CodePoint[][];
  /** Whether a process ran a function for the first time. It was then still loading code or filling caches. */
  isCold: boolean;
}

type Calls = [id: string, calls: number][];

/** A server goes on for a moment after its reply: it logs, commits and closes. One with a quick timer never rests. */
const AFTERMATH = { mostLooks: 3, mostRunningMs: 30 };

export class Counter implements Instrument {
  readonly code: LoadedCode = new LoadedCode();
  readonly #root: string;
  readonly #countsCalls: boolean;
  readonly #hub = new ProbeHub();
  readonly #relays = new Map<number, Relay>();
  readonly #rebuilds: Rebuilds;
  /** The kinds of service, such as PostgreSQL, whose statements a relay has read. */
  readonly #relayed = new Set<string>();
  /** Each function that has run, with the process that ran it. */
  readonly #warm = new Set<string>();
  #takenAt = performance.now();

  /** Code under `root`, a real path, is the project's own. */
  constructor(root: string, { countsCalls = true } = {}) {
    this.#countsCalls = countsCalls;
    this.#root = root;
    this.#rebuilds = new Rebuilds(root, this.#hub.folder);
  }

  open(): Promise<void> {
    return this.#hub.open();
  }

  environment(given: Record<string, string>): Record<string, string> {
    const settings = {
      folder: this.#hub.folder,
      root: this.#root,
      relayPorts: [...this.#relays.keys()],
      countsCalls: this.#countsCalls,
    };
    return withFeature(given, 'counting', JSON.stringify(settings satisfies ProbeSettings));
  }

  command(given: Invocation, signal: AbortSignal): Promise<string[] | undefined> {
    return this.#rebuilds.command(given, signal);
  }

  async relay(name: string, service: TcpAddress, port?: number): Promise<number> {
    const relay = new Relay(name, service);
    const front = await relay.open(port);
    this.#relays.set(front, relay);
    return front;
  }

  /** The backing services whose statements could not be read. */
  get unreadable(): string[] {
    return [...this.#relays.values()].flatMap(({ name, isUnreadable }) => (isUnreadable ? name : []));
  }

  get workers(): number {
    return this.#hub.workers.length;
  }

  #unheard(pids: number[]): number[] {
    const servers = withoutWrappers(pids.flatMap((pid) => readStat(pid) ?? []));
    return servers.flatMap(({ pid }) => (this.#hub.hasHeard(pid) ? [] : pid));
  }

  /** Whether code of these stacks may have run unseen: in a process that was lost, or that was started without the probe. */
  hasGaps(pids: number[], stacks: Stack[]): boolean {
    const unheard = this.#unheard(pids).map(stackOfProcess);
    return this.#hub.hasGaps || unheard.some((stack) => stack.counting && stacks.includes(stack));
  }

  /** Why a program of the project runs without the probe that it could have been built with, if one does. */
  obstacle(pids: number[]): string | undefined {
    return this.#rebuilds.adviceOn(this.#unheard(pids));
  }

  /** Whether there was anything to add. */
  async #addTo(work: Work, callsBy: Map<string, Calls>, follows: boolean): Promise<boolean> {
    const reports = await this.#hub.take({ follows });
    const statements = [
      ...reports.flatMap((report) => report.statements),
      ...[...this.#relays.values()].flatMap((relay) => relay.take()),
    ];
    work.statements = work.statements.concat(statements);
    let hasCalls = false;
    for (const report of reports) {
      work.senders = work.senders.concat(report.senders);
      const added = this.code.add(report);
      callsBy.set(report.id, [...(callsBy.get(report.id) ?? []), ...added]);
      for (const [id] of added) {
        work.isCold ||= !this.#warm.has(`${report.id} ${id}`);
        this.#warm.add(`${report.id} ${id}`);
        hasCalls = true;
      }
    }
    return hasCalls || statements.length > 0;
  }

  /** A connection can wake every worker, as the scheduler pleases. What those do that did not get it is no part of the request. */
  #withoutBystanders(callsBy: Map<string, Calls>): Calls {
    const totalOf = (id: string): number =>
      (callsBy.get(id) ?? []).reduce((all, [, calls]) => all + calls, 0);
    const isOwn = ([id]: Calls[number]): boolean =>
      this.code.files.has(this.code.functions.get(id)?.file ?? '');
    const lesser = this.#hub.workers.toSorted((a, b) => totalOf(b) - totalOf(a)).slice(1);
    return [...callsBy].flatMap(([id, calls]) => (lesser.includes(id) && !calls.some(isOwn) ? [] : calls));
  }

  /** A probe may see what a relay sees too. The relay's statement stands, and takes the probe's callers. */
  #eachOnce(work: Work): SentStatement[] {
    for (const { service } of work.statements) {
      const kind = /^(\w+SQL) \(/.exec(service)?.[1];
      if (kind) this.#relayed.add(kind).add('SQL');
    }
    const twins = new Map<string, CodePoint[][]>();
    for (const { text, callers } of work.statements.filter(({ service }) => this.#relayed.has(service))) {
      if (!twins.get(text)?.push(callers)) twins.set(text, [callers]);
      work.senders.push(callers);
    }
    return work.statements
      .filter(({ service }) => !this.#relayed.has(service))
      .map((each) => ({ ...each, callers: twins.get(each.text)?.shift() ?? each.callers }));
  }

  /** What was done since the last time. Without `follows`, drivers in the process note no statements from now on. */
  async take(follows = true): Promise<Work> {
    const work: Work = { ms: 0, calls: new Map(), statements: [], senders: [], isCold: false };
    const callsBy = new Map<string, Calls>();
    for (let look = 0; look < AFTERMATH.mostLooks; look++) {
      const pids = new Set(this.#hub.workers.map((id) => parseInt(id)));
      const deadline = performance.now() + AFTERMATH.mostRunningMs;
      do await sleep(1);
      while ([...pids].some(hasRunningThread) && performance.now() < deadline);
      if (!(await this.#addTo(work, callsBy, follows))) break;
    }
    for (const [id, calls] of this.#withoutBystanders(callsBy)) {
      work.calls.set(id, (work.calls.get(id) ?? 0) + calls);
    }
    work.statements = this.#eachOnce(work);
    work.ms = performance.now() - this.#takenAt;
    this.#takenAt += work.ms;
    return work;
  }

  close(): void {
    this.#hub.close();
    for (const relay of this.#relays.values()) relay.close();
  }
}
