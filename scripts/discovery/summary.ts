// What was reached, and the next step for the rest.
import { listInWords, someOf } from '../../reports/notation/labels.ts';
import { plural } from '../../reports/notation/numbers.ts';
import { trafficOf, type Plan } from './plan.ts';
import { nameOf } from './route.ts';
import type { Finding, Miss } from './survey.ts';

const RECORD = 'Run `loadgrid record`, and';
/** What one route does, what several do, and the next step. */
const MISSES: Record<Exclude<Miss, 'none'>, [one: string, many: string, next: string]> = {
  login: ['needs a login', 'need a login', `${RECORD} log in.`],
  'no-id': ['needs an id', 'need an id', `Seed some rows in setup, or run \`loadgrid record\`.`],
  'no-body': ['needs input', 'need input', `${RECORD} send it.`],
  outside: [
    'needs another service',
    'need another service',
    'Start that under target.backing, or turn its use off with target.env.',
  ],
  'lists-all': [
    'lists everything',
    'list everything',
    'Give it pages: on a table of a real size it takes too long to load.',
  ],
  deletes: ['deletes', 'delete', 'Add a flow that first makes the row.'],
  harmful: ['sounds harmful', 'sound harmful', 'Add any that is safe, and keeps the session.'],
  redirects: ['redirects', 'redirect', 'Where it leads on this server is asked for instead.'],
  slow: ['is slow or streams', 'are slow or stream', 'Give each an experiment of its own.'],
  fails: ['fails', 'fail', 'Add one, and `loadgrid check` shows why.'],
  untried: ['was not tried', 'were not tried', 'Add those that matter.'],
  surplus: ['did not fit', 'did not fit', 'Add those that matter.'],
};

function labelOf({ route, miss, status }: Finding): string {
  return nameOf(route) + (miss === 'fails' && status ? ` (${status})` : '');
}

function share(findings: Finding[]): string {
  return `${findings.filter(({ miss }) => miss === undefined).length} of ${findings.length}`;
}

/** By the reason. A redirect's route counts where it leads, and one that only prepares the load is not measured. */
export function routesLeftOut({ findings }: Plan): Record<string, string[]> {
  const lacking = findings.filter(({ step, miss }) => !step && miss !== 'redirects');
  const reasons = Object.entries({ ...MISSES, undefined: ['only prepares the load'] });
  return Object.fromEntries(
    reasons
      .map(
        ([key, [reason]]) =>
          [
            reason,
            lacking.flatMap(({ route, miss }) => (String(miss) === key ? nameOf(route) : [])),
          ] as const,
      )
      .filter(([, routes]) => routes.length > 0),
  ) as Record<string, string[]>;
}

export function summaryOf(plan: Plan): string[] {
  const { findings, notes } = plan;
  const groups = Object.entries(MISSES).flatMap(([miss, [one, many, next]]) => {
    const names = findings.flatMap((each) => (each.miss === miss ? labelOf(each) : []));
    return names.length > 0
      ? { count: `${names.length} ${names.length === 1 ? one : many}`, names, next }
      : [];
  });
  const reads = findings.filter(({ route }) => route.method === 'GET');
  const { once } = trafficOf(plan);
  const rows = once.reduce((sum, { repeat = 0 }) => sum + repeat, 0);
  const preparations = [
    once.some(({ name }) => name === 'sign up') && 'signs up',
    once.some(({ name }) => name === 'log in') && 'logs in',
    rows > 0 && `makes ${plural(rows, 'row')}`,
  ].filter((each) => each !== false);
  const rest = groups.length > 0 ? `; ${groups.map(({ count }) => count).join(', ')}` : '';
  return [
    `It reaches ${share(findings)} ${findings.length === 1 ? 'route' : 'routes'}${rest}.`,
    ...(reads.length < findings.length ? [`Of the routes that read, it reaches ${share(reads)}.`] : []),
    ...(preparations.length > 0
      ? [`Before the load it ${listInWords(preparations)}, in a copy of the project.`]
      : []),
    ...groups.map(({ count, names, next }) => `  ${count}: ${someOf(names)}. ${next}`),
    ...notes,
  ];
}
