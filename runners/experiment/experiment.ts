import { basename, dirname, extname, resolve } from 'node:path';
import { InputError } from '../../targets/input/input-error.ts';
import type { Relocation } from '../../targets/relocation.ts';
import type { RunRecord, Warning } from '../record/records.ts';
import { isSecretName } from '../record/secret-names.ts';
import { stepsOf } from '../workload/steps.ts';
import { referencesIn } from '../workload/template.ts';
import { RUN_DEFAULTS, type LoadDefaults } from './cell-load.ts';
import type { Folders } from './cell-service.ts';
import { planCell, type CellContext, type CellPlan } from './cell.ts';
import { isMapping, measureValues, readDocument, type Document, type Values } from './document.ts';
import { parseWith } from './fields.ts';
import { expandMatrix } from './matrix.ts';
import { applyOverrides, type Overrides } from './overrides.ts';
import { runnableCells } from './platform.ts';
import { Problem } from './problem.ts';
import { planQuestion } from './question.ts';
import { experimentSchema, runKeys, type ExperimentFile } from './schema.ts';
import { Secrets } from './secrets.ts';
import { Substitutions } from './substitution.ts';
import { otherTypos } from './typos.ts';

/** A file's path, a URL, or what a file would hold. */
export type ExperimentSource = string | Values;

/** A validated experiment: nothing in it can fail for a reason that the file shows. */
export interface Experiment extends Pick<ExperimentFile, 'seed' | 'gate' | 'leftOut' | 'data'> {
  name: string;
  file: string | null;
  folders: Folders;
  /** Zero when they are chosen as the run goes. */
  rounds: number;
  question?: RunRecord['question'];
  pin: boolean;
  ownData: boolean;
  requires: Record<string, string>;
  cells: CellPlan[];
  /** As written, with flags applied and without secrets. */
  storable: Values;
  secrets: Secrets;
  warnings: Warning[];
}

export interface LoadOptions {
  overrides?: Overrides;
  /** Stands in for the file's folder, when the source is not a file. */
  folder?: string;
  /** Where commands run, if not in that folder. */
  commandFolder?: string;
  /** Moves absolute paths into that folder's copy of the project. */
  relocation?: Relocation;
  /** Puts that folder back as it was, before each start of the target. */
  data?: Folders['data'];
  /** For an experiment with `ownData`. */
  bounds?: Folders['bounds'];
  /** Off when the units that will run are those of another folder. */
  checkUnits?: boolean;
  /** For what the load leaves out. */
  defaults?: LoadDefaults;
  /** Set by a capacity search, which supplies the rate itself. */
  searchesRate?: boolean;
  /** A server that is already up, to take the place of the experiment's target and its setup. */
  url?: string;
}

const FAULTS_LISTED = 20;
/** Every cell is validated whole, so this bounds the time before a run starts. */
const MAX_VALUES_TIMES_CELLS = 5_000_000;
const runSchema = experimentSchema.pick(
  Object.fromEntries(Object.keys(runKeys).map((key) => [key, true])) as Record<keyof typeof runKeys, true>,
);

export function isUrl(source: string): boolean {
  return /^[a-z][a-z\d+.-]*:\/\//i.test(source);
}

function open(source: ExperimentSource, warn: (message: string) => void): Document {
  if (typeof source !== 'string') return { values: source, locate: () => 'The experiment' };
  return isUrl(source)
    ? { values: { target: { url: source } }, locate: () => 'The URL' }
    : readDocument(source, warn);
}

/** Keys that begin with `x-` only hold YAML anchors. A key with no value is taken as left out. */
function partition(values: Values): { run: Values; cell: Values } {
  const entries = Object.entries(values).filter(
    ([key, value]) =>
      !key.startsWith('x-') &&
      value !== null &&
      !(Array.isArray(value) && value.length === 0 && key !== 'scenarios'),
  );
  const part = (forRun: boolean): Values =>
    Object.fromEntries(entries.filter(([key]) => Object.hasOwn(runKeys, key) === forRun));
  return { run: part(true), cell: part(false) };
}

function aimedAt(url: string | undefined, values: Values): Values {
  if (url === undefined) return values;
  const { target, setup: _setup, requires: _requires, data: _data, ...rest } = values;
  return {
    ...rest,
    target: { url, ...(isMapping(target) && target.tls !== undefined && { tls: target.tls }) },
  };
}

function learnSecrets(secrets: Secrets, { workload, target }: CellPlan, substitutions: Substitutions): void {
  for (const [name, value] of substitutions.used) if (name.startsWith('env.')) secrets.add(String(value));
  const headers = stepsOf(workload).flatMap((step) => step.headers);
  for (const [name, value] of headers) if (isSecretName(name) && !value.includes('${')) secrets.add(value);
  if (target.kind === 'url') secrets.add(target.url.password);
}

function build(
  values: Values,
  file: string | null,
  options: LoadOptions,
  secrets: Secrets,
  notes: Set<string>,
): Experiment {
  const { run, cell } = partition(values);
  const { matrix: writtenMatrix, exclude: writtenExclude, name: writtenName, leftOut, ...others } = run;
  const settings = parseWith(runSchema, {
    matrix: writtenMatrix,
    exclude: writtenExclude,
    name: writtenName,
    leftOut,
    ...new Substitutions({}).apply(others),
  });
  const { matrix = {}, exclude = [] } = settings;
  const storable = secrets.redactExperiment(values);
  const combinations = expandMatrix(matrix, exclude);
  if (combinations.length * measureValues(cell, 'The experiment') > MAX_VALUES_TIMES_CELLS) {
    throw new Problem('this many cells of so large an experiment is over the limit. Split the experiment.', [
      'matrix',
    ]);
  }
  const files = file === null ? resolve(options.folder ?? '.') : dirname(file);
  const cache = new Map<string, unknown>();
  const context: CellContext = {
    values: cell,
    matrix,
    folders: {
      files,
      commands: options.commandFolder ?? files,
      relocation: options.relocation,
      data: options.data,
      bounds: settings.ownData ? options.bounds : undefined,
    },
    defaults: options.defaults ?? RUN_DEFAULTS,
    checkUnits: options.checkUnits ?? true,
    searchesRate: options.searchesRate ?? false,
    warn: (message) => void notes.add(message),
    once<Result>(key: unknown[], read: () => Result): Result {
      const id = JSON.stringify(key);
      if (!cache.has(id)) cache.set(id, read());
      return cache.get(id) as Result;
    },
  };
  const planned = combinations.map((params, index) => {
    const shown = secrets.redactParams(params, matrix);
    const substitutions = new Substitutions(params, shown);
    const plan = planCell(index, params, substitutions, context);
    learnSecrets(secrets, plan, substitutions);
    return { ...plan, params: shown };
  });
  const cells = runnableCells(planned, context.warn);
  const referenced = referencesIn(cell);
  for (const knob of Object.keys(matrix).filter((name) => !referenced.includes(name))) {
    notes.add(
      `Nothing refers to \${${knob}}, so its cells are all the same. Use it in the target, the requests or the load.`,
    );
  }
  if (settings.data && (!settings.ownData || cells.some(({ target }) => target.kind === 'url'))) {
    throw new Problem(
      'this adds rows, which loadgrid does only in a copy of its own. Add ownData: true and let it start the target, or remove data.',
      ['data'],
    );
  }
  const [first] = cells;
  const urlName =
    first?.target.kind === 'url' ? secrets.scrub(String((storable.target as Values).url)) : 'experiment';
  return {
    name: settings.name ?? (file === null ? urlName : basename(file, extname(file))),
    file,
    folders: context.folders,
    ...planQuestion(settings),
    seed: settings.seed,
    gate: settings.gate,
    leftOut: settings.leftOut,
    data: settings.data,
    pin: settings.pin ?? true,
    ownData: settings.ownData ?? false,
    requires: settings.requires ?? {},
    cells,
    storable,
    secrets,
    warnings: [...notes].map((message) => ({ code: 'input', message: secrets.scrub(message) })),
  };
}

export function loadExperiment(source: ExperimentSource, options: LoadOptions = {}): Experiment {
  const notes = new Set<string>();
  const secrets = new Secrets();
  const file = typeof source === 'string' && !isUrl(source) ? resolve(source) : null;
  const document = open(source, (message) => void notes.add(message));
  measureValues(document.values, file === null ? 'The experiment' : String(source));
  const { values, flagAt } = applyOverrides(aimedAt(options.url, document.values), options.overrides ?? {});
  try {
    const experiment = build(values, file, options, secrets, notes);
    secrets.addDataOf(experiment.cells.map(({ workload }) => workload));
    return experiment;
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    const { run, cell } = partition(values);
    const lines = [error, ...otherTypos({ ...run, ...cell }, error)].map(({ path, message }) => {
      const key = path
        .reduce<string>(
          (text, part) => (typeof part === 'number' ? `${text}[${part}]` : `${text}.${part}`),
          '',
        )
        .slice(1);
      return `${flagAt(path) ?? `${document.locate(path)}: ${key}`}: ${secrets.scrub(message)}`;
    });
    const unlisted = lines.length - FAULTS_LISTED;
    throw new InputError(
      [...lines.slice(0, FAULTS_LISTED), ...(unlisted > 0 ? [`And ${unlisted} more.`] : [])].join('\n'),
    );
  }
}
