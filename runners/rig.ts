import { existsSync } from 'node:fs';
import { InputError, messageOf } from '../targets/input/input-error.ts';
import { pinGenerator, type Pinning } from '../targets/process/cores.ts';
import { inheritedEnvironment, runSetup } from '../targets/process/launcher.ts';
import { hasProcfs } from '../targets/process/procfs.ts';
import { findProgram } from '../targets/process/programs.ts';
import { TargetError } from '../targets/target-error.ts';
import type { AgentOptions } from './agents/coordinator.ts';
import { descriptorShortage } from './experiment/cell-load.ts';
import type { CellPlan } from './experiment/cell.ts';
import type { Experiment } from './experiment/experiment.ts';
import type { Generators } from './generators/generators.ts';
import { Threads } from './generators/threads.ts';
import type { Environment, TrialRecord, Warning } from './record/records.ts';
import { measureTrial } from './trial/trial.ts';

/** Refuses, before anything starts, a load that its generators cannot carry or divide. */
export function checkFeasible({ cells }: Experiment, agents: AgentOptions | undefined): void {
  for (const { load, workload, target } of cells) {
    const shares = load.workers * (agents?.count ?? 1);
    const short = workload.feeders.find(({ rows }) => rows.length < shares);
    const shortage = agents ? undefined : descriptorShortage(load.connections);
    if (shortage) throw new InputError(shortage);
    if (shares > load.connections) {
      throw new InputError(
        `${shares} generators cannot share ${load.connections} connections. Raise --connections.`,
      );
    }
    if (short) {
      throw new InputError(
        `The feeder "${short.name}" has fewer rows than the ${shares} generators that divide them. Add rows.`,
      );
    }
    if (agents && target.kind === 'url' && target.endpoint.addresses.some((address) => 'path' in address)) {
      throw new InputError('Agents cannot reach a Unix socket. Use a TCP address, or leave out --agents.');
    }
  }
}

/** Checks what the experiment requires, then runs each distinct setup command once. */
export async function prepare(
  { requires, cells, folders, secrets }: Experiment,
  signal: AbortSignal,
): Promise<void> {
  const missing = Object.entries(requires).filter(
    ([name]) => !(name.startsWith('/') ? existsSync(name) : findProgram(name, folders.commands)),
  );
  if (missing.length > 0) {
    const packages = [...new Set(missing.map(([, provider]) => provider))].join(' ');
    throw new TargetError(
      `Not found: ${missing.map(([name]) => name).join(', ')}. Install it (Debian: apt-get install ${packages}).`,
    );
  }
  const commands = new Map(cells.flatMap(({ setup }) => (setup ? [[JSON.stringify(setup), setup]] : [])));
  for (const argv of commands.values()) {
    await runSetup({ argv, cwd: folders.commands, env: inheritedEnvironment() }, signal).catch(
      (error: unknown) => {
        throw signal.aborted ? error : new TargetError(secrets.scrub(messageOf(error)));
      },
    );
  }
}

/** The generators and cores that a run's trials use. */
export class Rig {
  readonly warnings: Warning[] = [];
  readonly #generators: Generators;
  readonly #pinning: Pinning | undefined;

  private constructor({ cells, pin }: Experiment, generators: Generators) {
    const starts = cells.some(({ target }) => target.kind === 'started');
    this.#generators = generators;
    this.#pinning =
      starts && pin ? pinGenerator(Math.max(...cells.map(({ load }) => load.workers))) : undefined;
    if (this.#pinning?.pinned === false) {
      const message = `Server and load generator share cores, because ${this.#pinning.reason}. Expect noisier figures; more rounds help.`;
      this.warnings.push({ code: 'not-pinned', message });
    }
    if (starts && !hasProcfs()) {
      this.warnings.push({
        code: 'no-resource-figures',
        message: 'CPU per request and memory are left out. They are measured only on Linux.',
      });
    }
  }

  static async open(experiment: Experiment, agents: AgentOptions | undefined): Promise<Rig> {
    // Imported on demand: a single machine needs neither BullMQ nor Redis.
    return new Rig(
      experiment,
      agents ? await (await import('./agents/coordinator.ts')).Coordinator.connect(agents) : new Threads(),
    );
  }

  get pinning(): Environment['pinning'] {
    return this.#pinning?.pinned
      ? { server: this.#pinning.server, generator: this.#pinning.generator }
      : null;
  }

  trial(
    { secrets }: Experiment,
    cell: CellPlan,
    turn: { seed: number; round: number },
    signal: AbortSignal,
  ): Promise<TrialRecord> {
    return measureTrial(cell, turn.round, {
      seed: turn.seed,
      generators: this.#generators,
      serverCores: this.pinning?.server,
      secrets,
      signal,
    });
  }

  async close(): Promise<void> {
    if (this.#pinning?.pinned) this.#pinning.release();
    await this.#generators.close();
  }
}
