import type { CellPlan } from '../../runners/experiment/cell.ts';
import { LIMITS } from '../../runners/limits.ts';
import { expectedTrialMs, roundOrder } from '../../runners/plan.ts';
import { sum } from '../../runners/record/counts.ts';
import { END_OF_GENERATION, type Policy, type Step } from '../measuring/policy.ts';
import type { RunInProgress } from '../measuring/run-in-progress.ts';
import { mayQueue } from './company.ts';
import { fieldsOf, OPENING_ROUNDS, type Field } from './field.ts';
import { Heats } from './heats.ts';
import { nextMove, type Costs } from './next-move.ts';

/** A cell is measured for up to this many times its duration, when its server took that long to get ready. */
const LONGEST_STRETCH = 10;
/** The last round is cut to the time that is left, but no shorter than this share of the duration. */
const SHORTEST_SHARE = 0.5;
/** What beginning and draining its turns adds to a cell's time, until that has been seen. */
const TURN_OVERHEAD = 1.25;

/** From its trials so far, since an automatic warm-up and a slow start take what they take. */
function preparationMs(field: Field, cell: CellPlan): number {
  const { load } = cell;
  const extras = field
    .resultsOf(cell)
    .map(({ warmupMs = load.warmupMs, coldStartMs = 0 }) => warmupMs - load.warmupMs + coldStartMs);
  return expectedTrialMs({ ...load, durationMs: 0 }) + sum(extras) / Math.max(1, extras.length);
}

function durationMs({ load }: CellPlan): number {
  return expectedTrialMs(load) - expectedTrialMs({ ...load, durationMs: 0 });
}

/** How many times its duration each cell gets, in a round that may take this long. */
function stretchFor({ startMs, roundMs }: Costs, ms: number): number {
  return Math.min(
    (ms - startMs) / roundMs,
    LONGEST_STRETCH,
    Math.max(1, (TURN_OVERHEAD * startMs) / roundMs),
  );
}

/**
 * Two rounds of every cell, then further ones of those that could still be the best, until each scenario is
 * settled or the budget is spent. In each round the servers are started anew, stay up, and take turns.
 */
export function* contendingRounds(
  run: RunInProgress,
  budgetMs: number,
  usesAgents: boolean,
  now: () => number = () => performance.now(),
): Policy {
  let fields = fieldsOf(run);
  const heats = new Heats(run, usesAgents);
  const isDone = ({ index }: CellPlan, round: number): boolean =>
    run.trialsOf(index).some((trial) => trial.round === round && trial.status !== 'incomplete');
  const resumedAt = Math.max(1, ...run.trials.map(({ round }) => round));
  const spentMs = sum(
    fields.flatMap((field) =>
      field.cells.flatMap((cell) =>
        field.resultsOf(cell).map(({ seconds }) => preparationMs(field, cell) + 1000 * seconds),
      ),
    ),
  );
  const deadline = now() + budgetMs - spentMs;

  const costsOf = (wanted: [Field, CellPlan[]][]): Costs => {
    const cells = wanted.flatMap(([field, own]) => own.map((cell) => ({ field, cell })));
    return {
      startMs: sum(cells.map(({ field, cell }) => preparationMs(field, cell))),
      roundMs: TURN_OVERHEAD * sum(cells.map(({ cell }) => durationMs(cell))),
      leastShare: cells.every(({ cell }) => heats.hasCompany(cell)) ? SHORTEST_SHARE : 1,
      restart: 'each-round',
    };
  };

  function* measureHeat(field: Field, cells: CellPlan[], round: number, stretch: number): Policy {
    const [first] = cells as [CellPlan];
    const step = { round, remainingMs: deadline - now(), leader: field.describeLeader() };
    if (!heats.hasCompany(first)) {
      yield END_OF_GENERATION;
      yield { ...step, subjects: [{ run, cell: first }], activity: `round ${round}` };
      return;
    }
    const isCut = cells.every((cell) => !mayQueue(cell, field.resultsOf(cell)));
    yield {
      ...step,
      subjects: cells.map((cell) => ({ run, cell, server: heats.serverOf(cell) })) as Step['subjects'],
      block: {
        number: round,
        areTwins: false,
        warmAtOnce: false,
        aloneMs: isCut ? stretch * first.load.durationMs : undefined,
      },
      activity: cells.length > 1 ? `round ${round}, ${cells.length} cells in turns` : `round ${round}`,
      amend: (trials) => heats.review(cells, trials),
    };
  }

  for (let round = resumedAt; round <= LIMITS.rounds; round++) {
    // Scenarios that share a server take turns at starting it, so that each gets cold starts.
    const rotated = [...fields.slice(round % fields.length), ...fields.slice(0, round % fields.length)];
    const wanted = rotated
      .map((field): [Field, CellPlan[]] => [field, field.contendersIn(round)])
      .filter(([, cells]) => cells.length > 0);
    fields = fields.filter((field) => wanted.some(([own]) => own === field));
    const open = wanted.map(([field, cells]): [Field, CellPlan[]] => [
      field,
      cells.filter((cell) => !isDone(cell, round)),
    ]);
    const [costs, leftMs] = [costsOf(open), deadline - now()];
    const move = nextMove({ need: wanted.length > 0 ? 'rounds' : 'nothing', starts: round - 1 }, costs, {
      allMs: leftMs,
      ownMs: leftMs,
      overtimeMs: 0,
    });
    if (!move) return;
    const stretch = Math.max(
      round > 1 ? Math.min(1, stretchFor(costs, leftMs)) : 1,
      // The opening rounds leave time for as many again, of the contenders alone.
      stretchFor(costs, leftMs / (round > OPENING_ROUNDS ? 1 : 2 * OPENING_ROUNDS + 1 - round)),
    );
    for (const [field, cells] of open) {
      for (let left = roundOrder(cells, run.run.seed, round); left.length > 0;) {
        const heat = heats.next(left);
        if (heats.needsFreshServers(heat)) yield END_OF_GENERATION;
        yield* measureHeat(field, heat, round, stretch);
        const again = heats.takeRepeats();
        left = left.filter((cell) => !heat.includes(cell) || again.includes(cell));
      }
    }
    heats.forgetServers();
    yield END_OF_GENERATION;
  }
}
