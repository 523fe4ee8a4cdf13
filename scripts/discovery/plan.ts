// What was found, and the part of an experiment that comes of it.
import { groupBy } from '../../reports/statistics/groups.ts';
import { referencesIn } from '../../runners/workload/template.ts';
import { isGenerated } from '../../runners/workload/values.ts';
import { KINDS } from '../../targets/backing/built-in.ts';
import { methodOf, type Step } from './session.ts';
import type { Finding, Miss } from './survey.ts';

export interface Plan {
  findings: Finding[];
  once: Step[];
  headers: Record<string, string>;
  /** Set if it has tables to grow. */
  data?: { rows: number };
  /** Some reply was a 429. */
  isLimited: boolean;
  /** Sentences for the user. */
  notes: string[];
}

/** One request of the load, or a flow. */
export type Request = (Step | { steps: Step[] }) & { weight?: number };

export interface Traffic {
  once: Step[];
  headers: Record<string, string>;
  requests: Request[];
  data?: Plan['data'];
  /** Whether a step names the built-in `samples`. */
  usesSamples?: boolean;
  /** Routes by the reason why the requests lack them. */
  leftOut?: Record<string, string[]>;
}

/** The file stays readable, and a gate has time for each. */
const MOST = { requests: 40, creations: 4, deletions: 3 };
const BLANK_FORM = /\/(new|create|add)([-_][\w-]+)?\/?$/;
/** Below this, a reply's size says nothing of the work behind it. */
const SMALL_REPLY = 2000;
const SHARE_OF_ROWS_ADDED = 0.1;
/** Each leaves a megabyte behind. */
const WEIGHT_OF_UPLOAD = 0.1;

function isDefined(value: unknown, names: string[]): boolean {
  return referencesIn(value).every((name) => isGenerated(name) || name === 'port' || names.includes(name));
}

/** Lists and rows do more work than pages that are always the same, such as a blank form. */
function worthOf({ route, answer, addsRows, lockedStep }: Finding): number {
  if (addsRows) return answer?.step.repeat ?? 0;
  if (route.method === 'GET' && BLANK_FORM.test(route.path)) return 0;
  return (
    (route.path.includes('{') ? 10 : 1) *
    (lockedStep || answer?.json !== undefined ? 10 : 1) *
    Math.max(SMALL_REPLY, answer?.text.length ?? 0)
  );
}

export function drop(finding: Finding, miss: Miss): void {
  Object.assign(finding, { step: undefined, answer: undefined, status: undefined, miss });
}

/** Takes out what refers to a capture that is gone, and requests beyond the limit. */
export function settle(plan: Plan): void {
  const names: string[] = [];
  plan.once = plan.once.filter(({ capture = {}, ...step }) => {
    const isWhole = isDefined(step, names);
    if (isWhole) names.push(...Object.keys(capture));
    return isWhole;
  });
  if (!isDefined(plan.headers, names)) plan.headers = {};
  for (const finding of plan.findings) {
    const { step, before, answer } = finding;
    const isLost = step
      ? !isDefined([before, step], [...names, ...Object.keys(before?.capture ?? {})])
      : answer && !plan.once.includes(answer.step);
    if (isLost) drop(finding, 'fails');
  }
  const kindOf = ({ before, addsRows }: Finding): keyof typeof MOST =>
    before ? 'deletions' : addsRows ? 'creations' : 'requests';
  const kept = plan.findings.filter(({ step }) => step).toSorted((a, b) => worthOf(b) - worthOf(a));
  for (const [kind, alike] of groupBy(kept, kindOf)) {
    for (const finding of alike.slice(MOST[kind])) {
      // Its once step stays, and so the route is still reached.
      if (finding.answer && plan.once.includes(finding.answer.step)) finding.step = undefined;
      else drop(finding, 'surplus');
    }
  }
}

/** Without the captures that nothing uses, and the reads that were only for them. */
export function trafficOf({ findings, once, headers, data }: Plan): Traffic {
  const usesCookies = once.some(({ name, form }) => form && /^(log in|sign up)$/.test(name ?? ''));
  const loaded = findings.filter(({ step }) => step);
  const adding = loaded.filter(({ addsRows }) => addsRows).length;
  const share = (SHARE_OF_ROWS_ADDED / (1 - SHARE_OF_ROWS_ADDED)) * ((loaded.length - adding) / adding) || 1;
  const requests = loaded.flatMap(({ step, before, addsRows, lockedStep }): Request | [] => {
    if (!step) return [];
    const weight = Number((share * ((before ?? step).multipart ? WEIGHT_OF_UPLOAD : 1)).toPrecision(2));
    if (addsRows) return before ? { steps: [before, step], weight } : { ...step, weight };
    // A redirect to the login page would count as a success.
    return { ...step, ...(lockedStep && usesCookies && !step.expect && { expect: { status: '2xx' } }) };
  });
  const used = new Set(referencesIn([requests, headers]));
  const needed = once.toReversed().flatMap(({ capture = {}, ...step }): Step | [] => {
    const captures = Object.entries(capture).filter(([name]) => used.has(name));
    if (captures.length === 0 && methodOf(step) === 'GET') return [];
    for (const name of referencesIn(step)) used.add(name);
    return { ...step, ...(captures.length > 0 && { capture: Object.fromEntries(captures) }) };
  });
  const usesSamples = JSON.stringify([needed, requests]).includes(
    KINDS.samples.url(String(KINDS.samples.usualPort), {}),
  );
  return { once: needed.toReversed(), headers, requests, data, usesSamples };
}
