import { resolve } from 'node:path';
import { autocannonRefusal, beyondAutocannon } from '../engines/autocannon-limits.ts';
import type { CellRecord, LoadRecord, Params, Threshold } from '../record/records.ts';
import { headerValues } from '../workload/reply.ts';
import type { WorkloadSpec } from '../workload/spec.ts';
import { compileText, referencesIn } from '../workload/template.ts';
import { requestNames } from '../workload/workload.ts';
import { planLoad, type LoadDefaults } from './cell-load.ts';
import { loadFor } from './cell-protocols.ts';
import type { WorkloadInput } from './cell-step.ts';
import type { Folders } from './cell-service.ts';
import { planTarget, type TargetPlan } from './cell-target.ts';
import { planWorkload } from './cell-workload.ts';
import { withPlainCommands } from './commands.ts';
import { isMapping, type Values } from './document.ts';
import { parseWith } from './fields.ts';
import { checkFilter, matchesFilter, type Matrix } from './matrix.ts';
import { Problem, at, suggestion } from './problem.ts';
import { experimentSchema, type ExperimentFile } from './schema.ts';
import type { Substitutions } from './substitution.ts';

export type PlannedEvent = NonNullable<ExperimentFile['events']>[number];

/** Everything that a trial of one cell needs. Unlike its record, it holds secrets. */
export interface CellPlan extends CellRecord {
  index: number;
  target: TargetPlan;
  workload: WorkloadSpec;
  /** The absolute path of the hooks. */
  script?: string;
  queueLimit: number;
  events: PlannedEvent[];
  activations: number;
  /** Commands, each as its words. */
  setup: string[][] | undefined;
  /** What its servers start from. */
  data?: Folders['data'];
}

export interface CellContext extends Pick<WorkloadInput, 'once' | 'warn'> {
  /** The cell keys of the experiment, not yet substituted. */
  values: Values;
  matrix: Matrix;
  folders: Folders;
  defaults: LoadDefaults;
  checkUnits: boolean;
  /** A capacity search supplies the rate itself. */
  searchesRate: boolean;
}

const DEFAULT_QUEUE = 10_000;

function planEvents({ events = [] }: ExperimentFile, target: TargetPlan, load: LoadRecord): PlannedEvent[] {
  events.forEach((event, index) => {
    const problem = (message: string, ...key: string[]): Problem =>
      new Problem(message, ['events', index, ...key]);
    if (target.kind === 'url') {
      throw problem('events need a target that loadgrid starts. Use command or unit.');
    }
    if (load.model !== 'open') {
      throw problem(
        'events need open-loop load, since a closed loop stops sending during an outage. Set load.rate.',
      );
    }
    if (event.at >= load.durationMs) {
      throw problem(
        'this is not before the end of the trial. Times count from the end of the warm-up.',
        'at',
      );
    }
    const names = target.spec.services.flatMap(({ name, instances }) => [
      name,
      ...Array.from({ length: instances > 1 ? instances : 0 }, (_, n) => `${name}#${n + 1}`),
    ]);
    if (event.service !== undefined && !names.includes(event.service)) {
      throw problem(`there is no such service. ${suggestion(event.service, names)}`, 'service');
    }
  });
  return events.toSorted((a, b) => a.at - b.at);
}

function planThresholds(
  { thresholds = [] }: ExperimentFile,
  params: Params,
  matrix: Matrix,
  names: string[],
): Threshold[] {
  return thresholds.flatMap(({ check, where = {}, request }, index) => {
    at(['thresholds', index, 'where'], () => checkFilter(where, matrix));
    if (!matchesFilter(params, where)) return [];
    if (request === undefined) return check;
    const path = ['thresholds', index, 'request'];
    if (!names.includes(request)) {
      throw new Problem(`no request is named "${request}". ${suggestion(request, names)}`, path);
    }
    if (['cpu', 'memory', 'coldStart'].includes(check.metric)) {
      throw new Problem(`${check.metric} is not measured for single requests. Remove request.`, path);
    }
    return { ...check, request };
  });
}

/** Splits a written URL, so that its path is a request template like any other. */
function withoutUrlPath(values: Values): { values: Values; urlPath?: string } {
  const { target, requests, har, once } = values;
  const ownPaths = [requests ?? []]
    .flat()
    .some((entry) => !isMapping(entry) || entry.path !== undefined || entry.steps !== undefined);
  const [, origin, urlPath] =
    (isMapping(target) && /^((?:http|ws)s?:\/\/[^/?#]*)([/?].*)$/is.exec(String(target.url).trim())) || [];
  const isPrefix = (ownPaths || har || once) && !/^ws/i.test(origin ?? '');
  return urlPath === undefined || isPrefix
    ? { values }
    : { values: { ...values, target: { ...(target as Values), url: origin } }, urlPath };
}

/** Connections serve all requests, so the first Host that is known beforehand stands for them. */
function statedHost({ entries, constants }: WorkloadSpec): string | undefined {
  const hosts = entries.flatMap(({ steps }) => steps.flatMap(({ headers }) => headerValues(headers, 'host')));
  const known = hosts.find((host) =>
    referencesIn(host).every((reference) => reference in constants || reference === 'port'),
  );
  return known && compileText(known)((reference) => constants[reference] ?? 0);
}

export function planCell(
  index: number,
  params: Params,
  substitutions: Substitutions,
  context: CellContext,
): CellPlan {
  const { folders, once, warn } = context;
  const { values, urlPath } = withoutUrlPath(withPlainCommands(context.values, params, folders.commands));
  const file = parseWith(experimentSchema, substitutions.apply(values));
  const section = context.searchesRate
    ? { ...file.load, rate: 1, stages: undefined, requests: undefined }
    : (file.load ?? {});
  const plainLoad = at(['load'], () => planLoad(file.engine ?? 'direct', section, context.defaults));
  if (plainLoad.arrival && plainLoad.model === 'closed') {
    throw new Problem('this needs a rate. Set one, or remove it.', ['load', 'arrival']);
  }
  const target = at(['target'], () =>
    planTarget(
      file.target,
      folders,
      context.checkUnits && !file.setup && !file.target.before && !file.target.backing,
    ),
  );
  const url = target.kind === 'url' ? target.url : undefined;
  const workload = planWorkload({ file, folder: folders.files, url, urlPath, substitutions, once, warn });
  const load = loadFor(workload, plainLoad);

  const tls = target.kind === 'url' ? target.endpoint.tls : target.tls;
  if (tls) tls.hostHeader = statedHost(workload);
  const obstacle =
    load.engine === 'autocannon' && (file.script ? 'a script' : beyondAutocannon(load, workload, tls));
  if (obstacle) throw new Problem(autocannonRefusal(obstacle), ['engine']);
  if (file.activations && target.kind === 'url') {
    throw new Problem('cold starts need a target that loadgrid starts. Use command or unit.', [
      'activations',
    ]);
  }
  const instances =
    target.kind === 'started' && !target.spec.proxy ? (target.spec.services[0]?.instances ?? 1) : 1;
  if (instances > load.connections) {
    throw new Problem(
      `${load.connections} connections cannot reach ${instances} instances. Raise connections.`,
      ['target', 'instances'],
    );
  }
  return {
    index,
    params,
    load: context.searchesRate ? { ...load, rate: undefined } : load,
    target,
    workload,
    ...(file.script !== undefined && { script: resolve(folders.files, file.script) }),
    queueLimit: section.queue ?? DEFAULT_QUEUE,
    events: context.searchesRate ? [] : planEvents(file, target, load),
    activations: file.activations ?? 1,
    setup: file.setup,
    ...(folders.data && { data: folders.data }),
    thresholds: planThresholds(file, params, context.matrix, requestNames(workload)),
  };
}
