// The time in which a person or a command uses the target through the proxy.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import { checkedHeaders } from '../../runners/experiment/cell-step.ts';
import type { Values } from '../../runners/experiment/document.ts';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import { WHOLE } from '../../runners/pacing/shares.ts';
import { requireOnceSteps } from '../../runners/trial/once.ts';
import { refusalWarnings } from '../../runners/trial/warnings.ts';
import { withTarget, type RunningTarget } from '../../runners/trial/with-target.ts';
import { headerValue } from '../../runners/workload/reply.ts';
import type { StepSpec, WorkloadSpec } from '../../runners/workload/spec.ts';
import { stepsOf } from '../../runners/workload/steps.ts';
import { GENERATED_NAMES } from '../../runners/workload/values.ts';
import { Workload } from '../../runners/workload/workload.ts';
import type { Existing } from './additions.ts';
import { isAsset, type Exchange, type Headers } from './exchange.ts';
import { withParts } from './fields.ts';
import { RecordingProxy } from './proxy.ts';

export interface Client {
  isBrowser: boolean;
  /** Resolves when the person or the command has finished, or soon after the signal aborts. */
  use(address: string, signal: AbortSignal): Promise<void>;
  onReply(exchange: Exchange): void;
}

export interface Session {
  exchanges: Exchange[];
  existing: Existing;
  /** Sentences on what the server was kept from. */
  refusals: string[];
  /** Why it ended before its client did. */
  cutShortBy?: unknown;
}

/** The experiment's own `headers`, which a replay adds to every request. */
function commonHeaders({ headers }: Values, workload: WorkloadSpec, { endpoint }: RunningTarget): Headers {
  const stated = Object.entries(headers ?? {}).map(([name, value]) => [name, String(value)] as const);
  const step: StepSpec = {
    name: '',
    method: 'GET',
    path: '/',
    headers: checkedHeaders(Object.fromEntries(stated)),
    expect: { headers: [], json: [] },
    captures: [],
    thinkMs: 0,
  };
  const spec = { ...workload, entries: [{ weight: 1, steps: [step] }] };
  return new Workload(spec, { seed: 'record', share: WHOLE, endpoint }).nextVisit().request().headers;
}

/** `after` is the cell's workload once its `once` steps have run. */
function existingIn(
  values: Values,
  { workload, params }: CellPlan,
  after: WorkloadSpec,
): Omit<Existing, 'origins' | 'ownOrigin' | 'isFreeFile'> {
  const hasRequests = [values.requests ?? []].flat().length > 0;
  const steps = after.entries.flatMap((entry) => entry.steps);
  const has = ({ headers }: StepSpec, name: string): boolean => headerValue(headers, name) !== undefined;
  const captured = stepsOf(workload).flatMap(({ captures }) => captures.map(({ name }) => name));
  return {
    requests: (hasRequests ? steps : []).map((step) => ({
      ...step,
      isLoggedIn: has(step, 'cookie') || has(step, 'authorization'),
    })),
    users: stepsOf(workload).map(({ user }) => user),
    hasCookies: workload.once?.some(({ user }) => user === undefined) ?? false,
    given: new Map(Object.entries(after.constants).filter(([name]) => !Object.hasOwn(params, name))),
    takenNames: [...captured, ...Object.keys(params), ...GENERATED_NAMES, 'port'],
  };
}

/** It begins where the experiment's own `once` steps end, as a replay will. */
export function holdSession(
  experiment: Experiment,
  values: Values,
  client: Client,
  stop: AbortSignal,
): Promise<Session> {
  const { cells, secrets, folders } = experiment;
  const cell = cells[0] as CellPlan;
  return withTarget(cell, stop, async (running) => {
    const { endpoint, target, signal } = running;
    const { workload } = (await requireOnceSteps(cell, { ...running, secrets, seed: 'check' })).cell;
    const url = cell.target.kind === 'url' ? cell.target.url : undefined;
    const prefix = url?.pathname.replace(/\/$/, '') ?? '';
    const cut = new AbortController();
    let usable = Infinity;
    const proxy = new RecordingProxy({
      endpoint,
      keepsOwnName: url !== undefined,
      headers: commonHeaders(values, workload, running),
      dropsOldCookies: client.isBrowser,
      onReply(exchange) {
        if (isAsset(exchange) || cut.signal.aborted) return;
        client.onReply(exchange);
        try {
          target?.requireOwnData();
        } catch (error) {
          usable = exchange.index;
          cut.abort(error);
        }
      },
    });
    const address = await proxy.listen();
    await client.use(address + prefix, AbortSignal.any([signal, cut.signal])).finally(() => proxy.close());
    const within = proxy.exchanges
      .slice(0, usable)
      .filter(({ path }) => path.startsWith(prefix) && /^([/?]|$)/.test(path.slice(prefix.length)));
    const full = proxy.isFull
      ? new Error('The recording was full, so its last requests were not kept.')
      : undefined;
    return {
      exchanges: await Promise.all(
        within.map((exchange, index) =>
          withParts({ ...exchange, index, path: exchange.path.slice(prefix.length).replace(/^\/?/, '/') }),
        ),
      ),
      existing: {
        ...existingIn(values, cell, workload),
        origins: [address, address.replace('127.0.0.1', 'localhost')],
        ownOrigin:
          url?.origin ??
          `${endpoint.tls ? 'https' : 'http'}://${endpoint.authority.replace(/:\d+$/, ':${port}')}`,
        isFreeFile: (path) => !existsSync(join(folders.files, path)),
      },
      refusals: refusalWarnings(target, secrets).map(({ message }) => message),
      cutShortBy: cut.signal.reason ?? (stop.aborted ? undefined : signal.reason) ?? full,
    };
  });
}
