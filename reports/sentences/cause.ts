import type { VersionChange } from '../../runners/record/work.ts';
import type { Cause } from '../analysis/cause/cause.ts';
import type { FunctionChange } from '../analysis/cause/function-changes.ts';
import type { Upgrade } from '../analysis/cause/upgrades.ts';
import type { CellComparison } from '../analysis/change/cell-comparison.ts';
import type { CountedRequest } from '../analysis/work/counted-work.ts';
import { describeFrame } from '../notation/frames.ts';
import { capitalized, listInWords, someOf } from '../notation/labels.ts';
import { formatMs, formatShare } from '../notation/numbers.ts';

interface Part {
  ms: number;
  where: string;
}

const MOST_NAMED = 2;
const PACKAGES_LISTED = 12;

/** `parts` come with the largest first. */
function describeParts(parts: Part[], wholeMs: number, whole: string): string {
  const [first] = parts as [Part];
  if (first.ms > wholeMs / 2) return `most of ${whole} is ${first.where}`;
  const shares = parts
    .slice(0, MOST_NAMED)
    .map(({ ms, where }) => `${formatShare(ms / wholeMs)} is ${where}`);
  return `of ${whole}, ${listInWords(shares)}`;
}

function inFunction({ within, calledFrom, ...frame }: FunctionChange): Part {
  const where =
    `in ${describeFrame(frame)}` +
    (within && !within.file?.startsWith('node:internal/') ? `, by way of ${describeFrame(within)}` : '') +
    // What calls a route's handler is only the middleware before it.
    (calledFrom && !frame.route ? `, called from ${describeFrame(calledFrom)}` : '');
  return { ms: frame.candidateMs - frame.baseMs, where };
}

export function describeVersions({ name, from, to }: VersionChange): string {
  return `${name} (${from === undefined ? `new, ${to}` : `${from} -> ${to}`})`;
}

/** Its own function is named only for want of one of the project's. */
function inPackage({ within, calledFrom, through, ...upgrade }: Upgrade): Part {
  const where =
    `in ${describeVersions(upgrade)}` +
    (within && !calledFrom ? `, mainly ${describeFrame(within)}` : '') +
    (calledFrom ? `, called from ${describeFrame(calledFrom)}` : '') +
    (through ? `, by way of ${describeVersions(through)}` : '');
  return { ms: upgrade.candidateMs - upgrade.baseMs, where };
}

/** Nothing when no function or package stands out. */
function describeBlame({ blamed, upgrades, addedCpuMs }: Cause): string | undefined {
  const packages = upgrades.map(inPackage);
  // A function's time includes that of the packages that it calls, which must not be told twice.
  const functions = blamed.filter(
    (change) =>
      !upgrades.some(({ name, calledFrom, baseMs, candidateMs }) =>
        change.kind === 'own'
          ? (!calledFrom || (calledFrom.name === change.name && calledFrom.file === change.file)) &&
            2 * (candidateMs - baseMs) > change.candidateMs - change.baseMs
          : change.kind !== 'gc' && (!calledFrom || change.package === name),
      ),
  );
  const parts = [...packages, ...functions.map(inFunction)].toSorted((a, b) => b.ms - a.ms);
  if (parts.length === 0) return undefined;
  return describeParts(parts, addedCpuMs, `the added ${formatMs(addedCpuMs)} of CPU per request`);
}

function describeCpu(cause: Cause): string {
  const unnamed =
    cause.functions.length > 0 ? ', but no one function stands out from the sampling noise' : '';
  const unknown = cause.addedMs ? '' : '. Time spent waiting was not measured';
  return (
    describeBlame(cause) ?? `each request takes ${formatMs(cause.addedCpuMs)} more CPU${unnamed}${unknown}`
  );
}

/** Threads queue while requests wait for other things too, so a wait can hide behind a queue, but not the reverse. */
function describeWaiting({ addedMs, addedCpuMs }: Cause): string {
  const { onCore = 0, queued = 0, blocked = 0 } = addedMs ?? {};
  if (Math.max(blocked, queued) <= Math.max(0, onCore)) return 'CPU per request did not clearly grow';
  const where =
    blocked >= queued
      ? 'spent waiting, as for a timer, a lock or another service'
      : 'spent queued for a busy core, or waiting for something else meanwhile';
  const cpu = addedCpuMs > 0 ? `grew by ${formatMs(addedCpuMs)}` : 'did not grow';
  return `most of the added time is ${where}. CPU per request ${cpu}`;
}

/** A profile may blame no package, or be missing. These are suspects all the same. */
export function describeChangedPackages(
  { verdict, requests }: CellComparison,
  counts: CountedRequest[],
  cause: Cause | undefined,
): string[] {
  if (verdict !== 'regression') return [];
  const slower = requests.flatMap((each) =>
    each.verdict === 'regression' || each.slowerInMix ? each.name : [],
  );
  const blamed = counts.filter(({ name, overMargin }) => slower.includes(name) || overMargin?.length);
  const suspects = (slower.length + blamed.length > 0 ? blamed : counts).filter(({ packages }) => packages);
  const sampled = cause?.packages ?? [];
  const changes = new Map(
    [...sampled, ...suspects.flatMap(({ packages = [] }) => packages)].map((each) => [each.name, each]),
  );
  if (changes.size === 0) return [];
  const names = new Set([
    ...suspects.map(({ name }) => name),
    ...((sampled.length > 0 && cause?.endpoint) || []),
  ]);
  const listed = [...changes.values()].map(describeVersions).toSorted();
  const more = listed.splice(PACKAGES_LISTED).length;
  const scope = names.size > 0 ? someOf([...names]) : 'the requests';
  return [
    `Changed packages that run in ${scope}: ${listInWords(more > 0 ? [...listed, `${more} more`] : listed)}.`,
  ];
}

/** Empty when the candidate is not slower. */
export function describeCause(cause: Cause, { requests }: CellComparison): string {
  const { kind, endpoint } = cause;
  if (kind === 'none') return '';
  const slower = requests.flatMap(({ name, verdict }) => (verdict === 'regression' ? name : []));
  // The verdict has named it already, if it is the only one.
  const scope = endpoint && String(endpoint) !== String(slower) ? `on ${listInWords(endpoint)}, ` : '';
  const [first, second] =
    kind === 'waiting' ? [describeWaiting(cause), describeBlame(cause)] : [describeCpu(cause)];
  return [scope + first, ...(second ? [second] : [])]
    .map((sentence) => `${capitalized(sentence)}.`)
    .join(' ');
}
