// Which endpoints get a turn by themselves next: all are screened, and then the time goes to the suspects.
import type { CellComparison } from '../../reports/analysis/change/cell-comparison.ts';
import type { RequestComparison } from '../../reports/analysis/change/request-comparison.ts';
import { firstEventLabel } from '../../reports/notation/labels.ts';
import type { EndpointPlan } from '../../runners/trial/endpoint-turns.ts';

export interface Standing {
  endpoint: EndpointPlan;
  turns: number;
  /** Whether its verdict is open. */
  isOpen: boolean;
  /** Of its open changes, the largest estimate that is past the margin. Otherwise 1. */
  suspicion: number;
  /** How much its counted work grew, if by the most of all, and timing has neither confirmed nor cleared it. Otherwise 0. */
  lead: number;
}

/** One turn can be spoiled by a neighbour. */
const SCREENING_TURNS = 2;
/** A turn takes about a tenth of a second for both sides. */
const TURNS_PER_BLOCK = { each: 2, most: 16, perSuspect: 4 };
/** A verdict from fewer turns than this is not left alone yet. */
const TURNS_TO_REST = 8;
/** Counts are free of noise, so they are a better guide than a first turn or two. */
const LEADS = { most: 2, leastGrowth: 1.2, turnsToClear: 12 };

function isOpen({ verdict, turns = 0 }: RequestComparison): boolean {
  return verdict !== null && ((verdict !== 'pass' && verdict !== 'regression') || turns < TURNS_TO_REST);
}

/** `growthOf` gives the factor by which an endpoint's counted work grew. */
export function standingsOf(
  endpoints: EndpointPlan[],
  { requests, hindrance }: CellComparison,
  growthOf: (endpoint: EndpointPlan) => number,
): Standing[] {
  const leads = endpoints
    .filter((endpoint) => growthOf(endpoint) >= LEADS.leastGrowth)
    .toSorted((a, b) => growthOf(b) - growthOf(a))
    .slice(0, LEADS.most);
  return endpoints.map((endpoint) => {
    const names = endpoint.names.flatMap((name) => [name, firstEventLabel(name)]);
    const own = requests.filter(({ name }) => names.includes(name));
    const fails = hindrance?.kind === 'endpoint-fails' && names.includes(hindrance.name);
    const suspicions = own.map(({ verdict, ratio, margin, turns: had }) =>
      had && ratio && verdict !== 'regression' && ratio.estimate > 1 + (margin ?? Infinity)
        ? ratio.estimate
        : 1,
    );
    const turns = Math.max(0, ...own.map((each) => each.turns ?? 0));
    const isJudged =
      own.some(({ verdict }) => verdict === 'regression') || (own.length > 0 && !own.some(isOpen));
    const isCleared = turns >= LEADS.turnsToClear && suspicions.every((each) => each === 1);
    return {
      endpoint,
      turns,
      lead: leads.includes(endpoint) && !isJudged && !isCleared ? growthOf(endpoint) : 0,
      isOpen: own.length === 0 || own.some(isOpen),
      suspicion: fails ? Infinity : Math.max(1, ...suspicions),
    };
  });
}

export function isScreened({ turns, isOpen: open, suspicion }: Standing): boolean {
  return !open || turns >= SCREENING_TURNS || suspicion === Infinity;
}

/** Endpoints that have had equally many turns keep their order. */
function fewestTurnsFirst(standings: Standing[]): Standing[] {
  return standings.filter((standing) => standing.isOpen).toSorted((a, b) => a.turns - b.turns);
}

/** One turn for each, in the order in which they matter should time run out. */
export function turnsApart(standings: Standing[]): EndpointPlan[] {
  return fewestTurnsFirst(standings)
    .toSorted((a, b) => Number(b.lead > 0 || b.suspicion > 1) - Number(a.lead > 0 || a.suspicion > 1))
    .map(({ endpoint }) => endpoint);
}

/** For this share of a whole round. */
export function nextTurns(standings: Standing[], share: number): EndpointPlan[] {
  const open = fewestTurnsFirst(standings);
  const leads = open.filter(({ lead }) => lead > 0);
  const slots = Math.min(
    Math.ceil(share * TURNS_PER_BLOCK.most),
    TURNS_PER_BLOCK.each * open.length + TURNS_PER_BLOCK.perSuspect * leads.length,
  );
  const suspects =
    leads.length > 0
      ? Array.from({ length: slots / 2 }, (_, slot) => leads[slot % leads.length] as Standing)
      : open
          .filter(({ suspicion }) => suspicion > 1)
          .toSorted((a, b) => b.suspicion - a.suspicion)
          .flatMap((suspect) => Array<Standing>(TURNS_PER_BLOCK.perSuspect).fill(suspect))
          .slice(0, open.every(isScreened) ? slots / 2 : slots / 4);
  const others = Array.from(
    { length: slots - suspects.length },
    (_, slot) => open[slot % open.length] as Standing,
  );
  // A suspect's turns are spread over the block, so that one disturbance does not spoil them all.
  return others
    .flatMap((other, slot) => [...suspects.slice(slot, slot + 1), other])
    .map(({ endpoint }) => endpoint);
}
