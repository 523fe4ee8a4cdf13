// Which cells of a run are up at once and take short turns under load, so that the machine's drift hits them
// alike. They are never loaded at the same time: which of two settings wins a shared core says little.
import { isDeepStrictEqual } from 'node:util';
import { PER_PROCESS } from '../../reports/analysis/metrics.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import type { TrialRecord } from '../../runners/record/records.ts';
import { turnLengthMs } from '../../runners/trial/turn-length.ts';
import type { RunInProgress } from '../measuring/run-in-progress.ts';
import { clashAmong, describeClash, worksAtRest, type Clash } from './clashes.ts';
import { needsCopyToItself, obstacleTo, setAside } from './company.ts';

/** With more, a server would rest for so long between its turns that it drops its connections. */
const MOST_SERVERS = 12;
const READING_METHODS = ['GET', 'HEAD', 'OPTIONS'];

/** A cell that needs the machine to itself is `alone`. Those that hold no database open may keep each other company. */
type Company = 'any' | 'without-database' | 'alone';

/** Whether its requests leave a server as they found it, so that another cell may use that too. */
function onlyReads({ workload: { entries, once = [] }, script }: CellPlan): boolean {
  const steps = entries.flatMap((entry) => entry.steps);
  return (
    !script &&
    once.length === 0 &&
    steps.every(({ method, message }) => !message && READING_METHODS.includes(method))
  );
}

/** Where a cell is measured again after a clash. */
function companyAfter({ kind }: Clash, company: Company, trial: TrialRecord | undefined): Company {
  if (kind === 'held-database' && company === 'any') return 'without-database';
  return kind === 'memory' || (kind === 'restless' && !worksAtRest(trial)) ? company : 'alone';
}

export class Heats {
  readonly #run: RunInProgress;
  readonly #companies = new Map<number, Company>();
  /** The servers that are up, and the company that they keep. */
  #up: { servers: Set<string>; company: Company } | undefined;
  #repeats: CellPlan[] = [];

  constructor(run: RunInProgress, usesAgents: boolean) {
    this.#run = run;
    for (const cell of run.experiment.cells) {
      const isAlone =
        run.experiment.cells.length === 1 ||
        obstacleTo(cell, usesAgents) !== undefined ||
        needsCopyToItself(cell) ||
        cell.activations > 1 ||
        turnLengthMs(cell, 0) === undefined;
      if (isAlone) this.#companies.set(cell.index, 'alone');
    }
  }

  #companyOf({ index }: CellPlan): Company {
    return this.#companies.get(index) ?? 'any';
  }

  hasCompany(cell: CellPlan): boolean {
    return this.#companyOf(cell) !== 'alone';
  }

  /** The same for cells that differ only in what they read, unless it matters whose memory or start it is. */
  serverOf(cell: CellPlan): string {
    const metrics: (string | undefined)[] = [
      this.#run.run.question?.objective,
      ...cell.thresholds.map(({ metric }) => metric),
    ];
    const isShared = onlyReads(cell) && !PER_PROCESS.some((metric) => metrics.includes(metric));
    return isShared && cell.target.kind === 'started'
      ? JSON.stringify([cell.target, cell.load])
      : `cell ${cell.index}`;
  }

  /** The first of the cells, with those that may be up beside it. */
  next(cells: CellPlan[]): CellPlan[] {
    const [first] = cells as [CellPlan];
    const company = this.#companyOf(first);
    const isAlike = (cell: CellPlan): boolean =>
      this.#companyOf(cell) === company && isDeepStrictEqual(cell.load, first.load);
    return company === 'alone' ? [first] : cells.filter(isAlike).slice(0, MOST_SERVERS);
  }

  /** Whether the servers that are up have to make way for this heat. It takes the heat's own to be up from now on. */
  needsFreshServers(heat: CellPlan[]): boolean {
    const company = this.#companyOf(heat[0] as CellPlan);
    const own = heat.map((cell) => this.serverOf(cell));
    const up = this.#up;
    const stays =
      up?.company === company &&
      own.some((server) => up.servers.has(server)) &&
      new Set([...own, ...up.servers]).size <= MOST_SERVERS;
    this.#up = { company, servers: new Set([...own, ...(stays ? up.servers : [])]) };
    return !stays;
  }

  forgetServers(): void {
    this.#up = undefined;
  }

  /** The cells of the last heat whose trials have to be measured again. */
  takeRepeats(): CellPlan[] {
    return this.#repeats.splice(0);
  }

  /** A trial that its company may have harmed or helped counts for nothing, and is repeated in other company. */
  review(cells: CellPlan[], trials: (TrialRecord | undefined)[]): (TrialRecord | undefined)[] {
    const reviewed = cells.map((cell, place): TrialRecord | undefined => {
      const trial = trials[place];
      const clash = clashAmong(trial, trials);
      if (!clash) return trial && { ...trial, sharing: { ...trial.sharing, mode: 'sliced', raced: true } };
      this.#companies.set(cell.index, companyAfter(clash, this.#companyOf(cell), trial));
      this.#repeats.push(cell);
      const reason = describeClash(clash);
      return trial && setAside({ ...trial, sharing: { ...trial.sharing, mode: 'apart', reason } }, reason);
    });
    if (this.#repeats.length > 0) this.forgetServers();
    return reviewed;
  }
}
