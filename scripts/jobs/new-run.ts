import { randomBytes, randomInt } from 'node:crypto';
import { quote } from 'shlex';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import { overrideWords } from '../../runners/experiment/overrides.ts';
import type { RunRecord } from '../../runners/record/records.ts';
import { describeEnvironment } from '../project/environment.ts';
import type { Settings } from '../measuring/settings.ts';
import { unrunBuild } from './unrun-build.ts';

export function newId(): string {
  return randomBytes(6).toString('hex');
}

export function seedFor(experiment: Experiment): number {
  return experiment.seed ?? randomInt(1_000_000);
}

/** A gate profiles unless it is told not to, and a capacity search never does. */
function profileWords(kind: RunRecord['kind'], { profile, profiler }: Settings): string[] {
  if (kind === 'capacity') return [];
  if (!profile) return kind === 'gate' ? ['--no-profile'] : [];
  return [...(kind === 'gate' ? [] : ['--profile']), ...(profiler ? ['--profiler', profiler] : [])];
}

/** `words` begin the command that would reproduce the run; flags and the seed are added to them. */
export function newRun(
  experiment: Experiment,
  words: string[],
  settings: Settings,
  own: Pick<RunRecord, 'kind' | 'seed'> & Partial<RunRecord>,
): RunRecord {
  const { overrides, agentWords, label, sandbox } = settings;
  const { secrets, folders } = experiment;
  const command = [
    'loadgrid',
    ...words,
    ...profileWords(own.kind, settings),
    ...overrideWords({ ...overrides, seed: own.seed }),
    ...agentWords,
    ...(sandbox ? [] : ['--no-sandbox']),
  ];
  return {
    id: newId(),
    name: experiment.name,
    label: label ?? null,
    status: 'running',
    startedAt: new Date().toISOString(),
    rounds: experiment.rounds,
    ...(experiment.question && { question: experiment.question }),
    experiment: experiment.storable,
    experimentFile: experiment.file,
    command: command.map((word, index) => quote(secrets.scrubWord(word, command[index - 1]))).join(' '),
    environment: describeEnvironment(
      folders.bounds && own.kind !== 'gate' ? folders.files : folders.commands,
    ),
    cells: experiment.cells.map(({ params, load, thresholds }) => ({ params, load, thresholds })),
    warnings: [...experiment.warnings, ...unrunBuild(experiment)],
    ...own,
  };
}
