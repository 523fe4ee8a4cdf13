// Asks a running application what it serves, and ends with the requests that work.
import type { Target } from '../../targets/target.ts';
import type { Account } from '../../targets/stacks/account.ts';
import { fileRoutes } from '../../targets/stacks/stacks.ts';
import { findDeletions } from './deletions.ts';
import { findEditForms } from './edit-forms.ts';
import { examplesIn } from './examples.ts';
import { apiAt, apiInProject, apiOnServer, placedRoutes } from './find-api.ts';
import { exploreGraphql } from './graphql.ts';
import { requireSession } from './login-watch.ts';
import type { Api } from './openapi.ts';
import { OutsideWatch } from './outside-watch.ts';
import type { Plan } from './plan.ts';
import { readAll } from './reading.ts';
import type { Table } from './route-tables.ts';
import { BudgetSpent, MOST_MS, MOST_REQUESTS, Session, type Server } from './session.ts';
import { signIn } from './sign-in.ts';
import { sourceRoutes } from './source-routes.ts';
import { Survey } from './survey.ts';
import { findUpdates, makeRows } from './writing.ts';

export interface Exploration {
  server: Omit<Server, 'isSandboxed'>;
  target: Target;
  /** Holds the application's source. */
  folder: string;
  basePath: string;
  /** A document, or the path that one is served at. */
  api: Api | string | undefined;
  /** The framework's own table, which is known once the server has had a request. */
  table: () => Table;
  account: Account;
  hasAccount: boolean;
  /** The routes for which an earlier search threw SessionLost. */
  endsSession: ReadonlySet<string>;
  tell: (activity: string) => void;
}

/** Rows may need rows that need rows. */
const ROUNDS_OF_ROWS = 4;

async function listRoutes(
  survey: Survey,
  exploration: Exploration,
  notes: string[],
): Promise<Api | undefined> {
  const { session } = survey;
  const { folder, basePath, table } = exploration;
  await session.send({ path: `${basePath}/` });
  const { routes, foreign } = table();
  const own = [...routes, ...fileRoutes(folder)];
  const guessed =
    own.length > 0 ? [] : sourceRoutes(folder).map((route) => ({ ...route, path: basePath + route.path }));
  let api =
    typeof exploration.api === 'string' ? await apiAt(session, exploration.api, notes) : exploration.api;
  if (!api && exploration.api) {
    notes.push(`The server has no OpenAPI document at ${String(exploration.api)}.`);
  }
  api ??=
    (await apiOnServer(session, [...own, ...guessed], basePath, notes)) ??
    (await apiInProject(folder, notes));
  const described = api ? await placedRoutes(session, api, basePath) : [];
  // Beside a document, a guess with a parameter is nearly always one of its routes with a prefix missing.
  const others = guessed.filter(({ method, path }) => !api || (method === 'GET' && !path.includes('{')));
  for (const route of [
    ...described,
    ...own,
    ...others,
    { method: 'GET', path: `${basePath}/`, isGuess: true },
  ]) {
    survey.add(route);
  }
  survey.foreign = foreign;
  return api;
}

export async function explore(exploration: Exploration): Promise<Plan> {
  const { server, target, folder, account, hasAccount, tell } = exploration;
  const outside = new OutsideWatch(target, () => survey);
  const session = new Session(
    { ...server, isSandboxed: target.enclosure?.isSandboxed ?? false },
    async (method, path, send) => {
      const answer = await outside.during(method, path, send);
      if (answer) await requireSession(survey, method, answer);
      return answer;
    },
  );
  const survey: Survey = new Survey(session, account, examplesIn(folder), exploration.endsSession);
  const notes: string[] = [];
  const { findings } = survey;
  try {
    target.enclosure?.requireNoHold(target.pids);
    tell('looking for routes');
    const api = await listRoutes(survey, exploration, notes);
    await readAll(survey);
    await signIn(survey, hasAccount, api);
    await exploreGraphql(survey);
    for (let round = 1, isStuck = false; round <= ROUNDS_OF_ROWS; round++) {
      if (await makeRows(survey, isStuck || round === ROUNDS_OF_ROWS)) {
        tell('making rows');
        await readAll(survey);
      } else if (isStuck) break;
      else isStuck = true;
    }
    await findUpdates(survey);
    await findEditForms(survey);
    await findDeletions(survey);
    for (const finding of findings.filter(({ miss }) => miss === 'untried')) {
      if (finding.route.method !== 'GET') finding.miss = 'no-body';
    }
  } catch (error) {
    if (!(error instanceof BudgetSpent)) throw error;
    notes.push(`The search stopped at its limit of ${MOST_REQUESTS} requests or ${MOST_MS / 1000} seconds.`);
  }
  target.enclosure?.requireNoHold(target.pids);
  outside.settle();
  notes.push(...target.refusals());
  if (survey.foreign.length > 0) {
    notes.push(`The framework's own pages, under ${survey.foreign.join(' and ')}, are not counted.`);
  }
  return {
    findings: findings.filter(({ miss, route }) => miss !== 'none' && !survey.isForeign(route.path)),
    once: session.once,
    headers: session.headers,
    isLimited: session.isLimited,
    notes,
  };
}
