// The socket that the probes in a target's processes connect to.
import { once } from 'node:events';
import { readFileSync, readdirSync, rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { join, parse } from 'node:path';
import { createInterface } from 'node:readline';
import { makeScratchFolder } from '../process/watchdog.ts';
import type { ProbeOrder, ProbeReport } from '../stacks/probe-report.ts';

/** A launcher that waits for its child never answers. It is waited for once. */
const PATIENCE_MS = 2000;

export class ProbeHub {
  readonly #scratch = makeScratchFolder();
  readonly #server = createServer((socket) => this.#admit(socket)).on('error', () => {});
  /** Each with what to call when it answers, while it owes an answer. */
  readonly #probes = new Map<Socket, (() => void) | undefined>();
  readonly #arrived: string[] = [];
  readonly #ended = new Set<string>();
  #answered = new Set<string>();
  /** The processes that have ever reported. */
  readonly #heard = new Set<number>();

  get folder(): string {
    return this.#scratch.path;
  }

  async open(): Promise<void> {
    await once(this.#server.listen(join(this.folder, 'hub')), 'listening');
  }

  #admit(socket: Socket): void {
    this.#probes.set(socket, undefined);
    socket
      .on('error', () => {})
      .on('close', () => {
        this.#probes.get(socket)?.();
        this.#probes.delete(socket);
      });
    let isCutOff = false;
    socket.on('end', () => (isCutOff = true));
    createInterface({ input: socket })
      .on('error', () => {})
      .on('line', (line) => {
        if (isCutOff) return;
        this.#arrived.push(line);
        this.#probes.get(socket)?.();
        this.#probes.set(socket, undefined);
      });
  }

  #idsOf(ending: string): string[] {
    return readdirSync(this.folder).flatMap((name) => (name.endsWith(ending) ? parse(name).name : []));
  }

  /** All that has happened since the last time, also in processes that have ended. */
  async take(order: ProbeOrder): Promise<ProbeReport[]> {
    const answers = [...this.#probes].map(([socket, owed]) =>
      owed
        ? undefined
        : new Promise<void>((resolve) => {
            this.#probes.set(socket, resolve);
            socket.write(JSON.stringify(order));
          }),
    );
    await new Promise((resolve) => {
      const timer = setTimeout(resolve, PATIENCE_MS);
      void Promise.all(answers).then(() => resolve(clearTimeout(timer)));
    });
    for (const id of this.#idsOf('.last')) {
      const file = join(this.folder, `${id}.last`);
      this.#arrived.push(readFileSync(file, 'utf8'));
      this.#ended.add(id);
      rmSync(file);
    }
    const reports = this.#arrived.splice(0).map((line) => JSON.parse(line) as ProbeReport);
    this.#answered = new Set(reports.map(({ id }) => id));
    for (const id of this.#answered) this.#heard.add(parseInt(id));
    return reports;
  }

  /** The processes and threads that run the project's code, and answered the last time. */
  get workers(): string[] {
    return this.#idsOf('.own').filter((id) => this.#answered.has(id));
  }

  /** Whether one that ran the project's code was killed, or did not answer the last time. */
  get hasGaps(): boolean {
    return this.#idsOf('.own').some((id) => !this.#answered.has(id) && !this.#ended.has(id));
  }

  hasHeard(pid: number): boolean {
    return this.#heard.has(pid);
  }

  close(): void {
    this.#server.close();
    for (const socket of this.#probes.keys()) socket.destroy();
    this.#scratch.remove();
  }
}
