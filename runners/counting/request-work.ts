// Compares the work that one request caused on the two sides.
import type { Work } from '../../targets/counting/counter.ts';
import { lineOf, type LoadedCode } from '../../targets/counting/loaded-code.ts';
import { Packages } from '../../targets/profilers/packages.ts';
import type { SeenFunction, SentStatement } from '../../targets/stacks/probe-report.ts';
import { libraryPlaceOf } from '../../targets/stacks/stacks.ts';
import { loneIndexes } from '../plans/indexes.ts';
import type { Planning } from '../plans/planner.ts';
import { sum } from '../record/counts.ts';
import type { LoneIndex } from '../record/plans.ts';
import type { Side } from '../record/records.ts';
import type { Caller, Pair, RequestWork, StatementGroup } from '../record/work.ts';
import { identityAmong, type Identity } from './masking-counter.ts';
import { changedPackages } from './package-versions.ts';
import { planPairs } from './plan-pairs.ts';
import type { Repeat, Repeats } from './repeats.ts';
import { FEWEST_REPEATS, lowerMedian, settle, settleTotal, wobbleOf, type Series } from './settle.ts';
import { runsChange, type Changes, type SideCode } from './side-code.ts';

export interface CountedSide {
  root: string;
  repeats: Repeats;
  loaded: LoadedCode;
  code: SideCode;
  changes: Changes;
  planning: Planning;
}

type Both<Value> = Record<Side, Value>;
type Tally = Map<string, number>;

const MOST_GROUPS = 20;
const MULTIPLIED = 3;
/** A statement's time is taken from a few repeats on a machine that may be busy. */
const SLOWER = { factor: 5, byMs: 0.05 };
/** Its time is the disk's, which varies far more than that. */
const COMMITS = /^(COMMIT|END|RELEASE)\b/i;
const SENDS = /^_?(query|exec(ute)?|find\w*|fetch\w*|request|send\w*|command)$/i;

function both<Value>(of: (side: Side) => Value): Both<Value> {
  return { base: of('base'), candidate: of('candidate') };
}

function tallied(counts: Iterable<[string, number]>): Tally {
  const tally: Tally = new Map();
  for (const [key, count] of counts) tally.set(key, (tally.get(key) ?? 0) + count);
  return tally;
}

/** The same on both sides, though lines have moved. */
function functionKey({ file, name }: SeenFunction, root: string): string {
  return `${file.replace(root, '')}\n${name}`;
}

/** One kind of thing that is counted, on one side. */
class Measure {
  readonly tallyOf: (work: Work) => Tally;
  readonly #idle: Tally;
  readonly #idleMs: number;
  readonly #known: Set<string>;

  constructor({ byName, idle, rest }: Repeats, countsIn: (work: Work) => Iterable<[string, number]>) {
    const all = [idle, ...rest, ...[...byName.values()].flat().flatMap((work) => work ?? [])];
    this.tallyOf = (work) => tallied(countsIn(work));
    this.#idle = this.tallyOf(idle);
    this.#idleMs = idle.ms;
    this.#known = new Set(all.flatMap((work) => [...this.tallyOf(work).keys()]));
  }

  get isEmpty(): boolean {
    return this.#known.size === 0;
  }

  over(repeats: Repeat[]): { keys: string[]; seriesOf(key: string): Series } {
    const tallies = repeats.map(this.tallyOf);
    const idleShare = lowerMedian(repeats.map(({ ms }) => ms)) / this.#idleMs;
    return {
      keys: tallies.flatMap((tally) => [...tally.keys()]),
      seriesOf: (key) => ({
        counts: tallies.map((tally) => tally.get(key) ?? 0),
        idle: this.#idle.get(key) ?? 0,
        idleShare,
        isKnown: this.#known.has(key),
      }),
    };
  }
}

function settleAll(
  measures: Both<Measure>,
  repeats: Both<Repeat[]>,
): { pairs: Map<string, Pair>; wobble: number } {
  const { base, candidate } = both((side) => measures[side].over(repeats[side]));
  const pairs = new Map<string, Pair>();
  let wobble = 0;
  for (const key of new Set([...candidate.keys, ...base.keys])) {
    const [before, after] = [base.seriesOf(key), candidate.seriesOf(key)];
    pairs.set(key, settle(before, after));
    wobble += Math.min(wobbleOf(before), wobbleOf(after));
  }
  return { pairs, wobble };
}

export class WorkComparison {
  readonly indexes: LoneIndex[];
  readonly #sides: Both<CountedSide>;
  readonly #calls: Both<Measure>;
  readonly #statements: Both<Measure>;
  readonly #keyOf: (statement: SentStatement) => string;
  readonly #packages = new Packages();

  constructor(sides: Both<CountedSide>) {
    this.#sides = sides;
    this.indexes = loneIndexes(both((side) => sides[side].planning.tables));
    this.#calls = both((side) => {
      const { repeats, loaded, root } = sides[side];
      const keys = new Map([...loaded.functions].map(([id, seen]) => [id, functionKey(seen, root)]));
      return new Measure(repeats, ({ calls }) =>
        [...calls].map(([id, count]) => [keys.get(id) ?? id, count]),
      );
    });
    const identityOf = identityAmong(
      Object.values(sides).map(({ repeats }) =>
        [...repeats.byName.values()].flat().flatMap((work) => work?.statements ?? []),
      ),
    );
    this.#keyOf = (statement) => JSON.stringify(identityOf(statement));
    this.#statements = both(
      (side) =>
        new Measure(sides[side].repeats, ({ statements }) =>
          statements.map((each) => [this.#keyOf(each), 1]),
        ),
    );
  }

  /** Those that succeeded on both sides, and if there are enough, only those in which both were warm. */
  #pairedRepeats(name: string): Both<Repeat[]> {
    const { base, candidate } = both((side) => this.#sides[side].repeats.byName.get(name) ?? []);
    const paired = candidate.flatMap((after, index) => {
      const before = base[index];
      return before && after ? { base: before, candidate: after } : [];
    });
    const warm = paired.filter((pair) => !pair.base.isCold && !pair.candidate.isCold);
    const used = warm.length >= FEWEST_REPEATS ? warm : paired.slice(1);
    return both((side) => used.map((pair) => pair[side]));
  }

  /** A relay sees no callers. But the one place that sent at least as many requests as this can only be its source. */
  #senderOf(count: number, { senders }: Repeat): Caller | undefined {
    const sites = senders.map((points) =>
      JSON.stringify(this.#sides.candidate.code.callerAmong(points) ?? null),
    );
    const [only, other] = [...tallied(sites.map((site) => [site, 1]))].filter(([, times]) => times >= count);
    return only && !other ? ((JSON.parse(only[0]) as Caller | null) ?? undefined) : undefined;
  }

  #groupOf(key: string, count: Pair, repeats: Both<Repeat[]>, isCommonest: boolean): StatementGroup {
    const sentIn = ({ statements }: Repeat): SentStatement[] =>
      statements.filter((each) => this.#keyOf(each) === key);
    const sent = both((side) => repeats[side].map(sentIn).filter(({ length }) => length > 0));
    const eachMs = both((side) => sent[side].map((some) => sum(some.map(({ ms }) => ms)) / some.length));
    // A neighbour can only add time, so the quickest repeat is the truest.
    const leastMs = both((side) => (eachMs[side].length > 0 ? Math.min(...eachMs[side]) : 0));
    const typical = repeats.candidate.findLast(
      (repeat) => sentIn(repeat).length >= Math.max(1, count.candidate),
    );
    // Where two places send it, the one that sends most is in the middle.
    const own = typical ? sentIn(typical) : [];
    const { callers = [] } = own[Math.floor(own.length / 2)] ?? {};
    const identity = JSON.parse(key) as Identity;
    const isSlower =
      Math.min(count.base, count.candidate) > 0 &&
      !COMMITS.test(identity.text) &&
      leastMs.candidate > SLOWER.factor * leastMs.base + SLOWER.byMs;
    return {
      ...identity,
      count,
      ms: both((side) => Number((count[side] * leastMs[side]).toPrecision(3))),
      ...(isSlower && { isSlower }),
      caller:
        this.#sides.candidate.code.callerAmong(callers) ??
        (typical && isCommonest ? this.#senderOf(own.length, typical) : undefined),
    };
  }

  #groupsOf(pairs: Map<string, Pair>, repeats: Both<Repeat[]>): StatementGroup[] {
    const sent = [...pairs].filter(([, { base, candidate }]) => base + candidate > 0);
    const isCommonest = (pair: Pair): boolean =>
      sent.every(([, other]) => other === pair || other.candidate < pair.candidate);
    return sent
      .toSorted(([, a], [, b]) => Math.abs(b.candidate - b.base) - Math.abs(a.candidate - a.base))
      .slice(0, MOST_GROUPS)
      .map(([key, count]) => this.#groupOf(key, count, repeats, isCommonest(count)));
  }

  /** A driver's entrance is called least of its functions. Failing one, the function with the most new calls. */
  #multiplied(pairs: Map<string, Pair>): RequestWork['multiplied'] {
    const { loaded, root } = this.#sides.candidate;
    const grown = [...loaded.functions.values()].flatMap((seen) => {
      const calls = pairs.get(functionKey(seen, root));
      const isNamed = /^\w/.test(seen.name) && libraryPlaceOf(seen.file) !== undefined;
      return isNamed && calls && calls.candidate >= MULTIPLIED * Math.max(1, calls.base)
        ? { seen, calls }
        : [];
    });
    const [sender] = grown
      .filter(({ seen }) => SENDS.test(seen.name))
      .toSorted(
        (a, b) => Math.sign(b.calls.base) - Math.sign(a.calls.base) || a.calls.candidate - b.calls.candidate,
      );
    const { seen, calls } =
      sender ??
      grown.toSorted((a, b) => b.calls.candidate - b.calls.base - (a.calls.candidate - a.calls.base))[0] ??
      {};
    if (!seen || !calls) return undefined;
    return {
      name: seen.name,
      kind: 'library',
      file: libraryPlaceOf(seen.file),
      line: lineOf(seen),
      calls,
    };
  }

  #runsChange(name: string): boolean {
    const { changes, repeats } = this.#sides.candidate;
    const last = repeats.byName.get(name)?.slice(-FEWEST_REPEATS) ?? [];
    return last.some((work) => work && runsChange(changes, work));
  }

  /** What a timer ran beside some of the repeats is left out. */
  #changedPackages(repeats: Both<Repeat[]>): RequestWork['packages'] {
    const { base, candidate } = both((side) => {
      const { root, loaded } = this.#sides[side];
      const filesIn = ({ calls }: Repeat): Set<string> =>
        new Set([...calls.keys()].flatMap((id) => loaded.functions.get(id)?.file ?? []));
      const runs = tallied(
        repeats[side].flatMap((each) => [...filesIn(each)].map((file): [string, number] => [file, 1])),
      );
      return {
        root,
        files: [...runs].flatMap(([file, count]) => (2 * count > repeats[side].length ? file : [])),
      };
    });
    const changed = changedPackages(base, candidate, this.#packages);
    return changed.length > 0 ? changed : undefined;
  }

  /** What a timer sent beside some of the repeats is left out. */
  #plans(repeats: Both<Repeat[]>, pairs: Map<string, Pair>): RequestWork['plans'] {
    const sides = both((side) => ({
      planning: this.#sides[side].planning,
      statements: repeats[side].flatMap(({ statements }) =>
        statements.filter((each) => pairs.get(this.#keyOf(each))?.[side]),
      ),
    }));
    const plans = planPairs(sides, this.indexes, ({ callers }) =>
      this.#sides.candidate.code.callerAmong(callers),
    );
    return plans.length > 0 ? plans : undefined;
  }

  /** Nothing when too few repeats succeeded on both sides. */
  of(name: string): RequestWork | undefined {
    const repeats = this.#pairedRepeats(name);
    if (repeats.base.length < FEWEST_REPEATS) return undefined;
    const [calls, statements] = [settleAll(this.#calls, repeats), settleAll(this.#statements, repeats)];
    const total = settleTotal([...calls.pairs.values()], calls.wobble);
    const sizes = both((side) => repeats[side].flatMap(({ replyBytes }) => replyBytes ?? []));
    const sizeOf = (side: Side): Series => ({ counts: sizes[side], idle: 0, idleShare: 0, isKnown: true });
    const hasSizes = [sizes.base, sizes.candidate].every(({ length }) => length === repeats.base.length);
    const isTraced = Object.values(this.#sides).every(({ loaded }) => loaded.files.size > 0);
    const hasStatements = !this.#statements.base.isEmpty || !this.#statements.candidate.isEmpty;
    return {
      name,
      calls: isTraced && total.base > 0 && total.candidate > 0 ? total : undefined,
      statements: hasStatements ? settleTotal([...statements.pairs.values()], 0) : undefined,
      replyBytes: hasSizes ? settle(sizeOf('base'), sizeOf('candidate')) : undefined,
      byStatement: this.#groupsOf(statements.pairs, repeats),
      plans: this.#plans(repeats, statements.pairs),
      multiplied: total.candidate > total.base ? this.#multiplied(calls.pairs) : undefined,
      packages: this.#changedPackages(repeats),
      runsChange: this.#runsChange(name) || undefined,
      isEmptyList: repeats.candidate.every(({ isEmptyList }) => isEmptyList) || undefined,
    };
  }
}
