// Which routes reach for something outside the project, such as a mail server.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Target } from '../../targets/target.ts';
import type { Survey } from './survey.ts';
import { drop } from './plan.ts';
import { nameOf } from './route.ts';

const LOOK_EVERY_MS = 2;
/** A server may answer first, and send its mail from another thread. */
const AFTERMATH_MS = 15;

export class OutsideWatch {
  readonly #target: Target;
  readonly #survey: () => Survey;
  /** The names of the routes that did. */
  readonly #reached = new Set<string>();
  readonly #called = new Set<string>();
  #attempts: number;

  constructor(target: Target, survey: () => Survey) {
    this.#target = target;
    this.#survey = survey;
    this.#attempts = target.enclosure?.triedByRequests().length ?? 0;
  }

  get #isSandboxed(): boolean {
    return this.#target.enclosure?.isSandboxed ?? false;
  }

  /** Without a sandbox, a route that has reached outside is never called again, and its reply is not used. */
  async during<Reply>(method: string, path: string, send: () => Promise<Reply>): Promise<Reply | undefined> {
    const [route, target] = [this.#survey().nameFor(method, path), this.#target];
    if (!this.#isSandboxed && this.#reached.has(route)) return undefined;
    const isWatched = !this.#isSandboxed && !this.#called.has(route);
    this.#called.add(route);
    const places: string[] = [];
    const look = (): void => void places.push(...(target.enclosure?.connectionsOf(target.pids) ?? []));
    const timer = isWatched ? setInterval(look, LOOK_EVERY_MS) : undefined;
    let reply: Reply;
    try {
      reply = await send();
      if (isWatched) await sleep(AFTERMATH_MS);
    } finally {
      clearInterval(timer);
    }
    const attempts = target.enclosure?.triedByRequests() ?? [];
    places.push(...attempts.slice(this.#attempts));
    this.#attempts = attempts.length;
    if (places.length > 0) this.#reached.add(route);
    // A write may reach out for one body, and not for the next.
    else if (this.#isSandboxed && method !== 'GET') this.#reached.delete(route);
    // What is still open would serve other routes too.
    if (isWatched) target.enclosure?.requireNoHold(target.pids);
    return places.length > 0 && !this.#isSandboxed ? undefined : reply;
  }

  /** Takes such routes out of the load, where they would measure a failure. */
  settle(): void {
    for (const finding of this.#survey().findings) {
      const isOnlyPreparing = finding.miss === undefined && finding.step === undefined;
      if (this.#reached.has(nameOf(finding.route)) && !isOnlyPreparing) drop(finding, 'outside');
    }
  }
}
