// Whether an experiment with `ownData` gets a sandbox.
import { basename } from 'node:path';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import { scopeOf } from '../../targets/process/service-manager.ts';
import { obstacleToSandbox } from '../../targets/sandbox/support.ts';

export interface SandboxChoices {
  /** False is `--no-sandbox`. */
  sandbox?: boolean;
  agents?: unknown;
}

const CONSEQUENCE =
  "The project runs in a copy, and stops if it is seen to use data outside that. But nothing keeps it from changing other files, and only Node's and Python's connections are refused.";

/** What the experiment needs that lies outside any sandbox. */
function needOf({ cells }: Experiment, { sandbox, agents }: SandboxChoices): string | undefined {
  const specs = cells.flatMap(({ target }) => (target.kind === 'started' ? target.spec : []));
  const services = specs.flatMap((spec) => [...spec.services, ...(spec.backing ?? [])]);
  const needs: [boolean, string][] = [
    [sandbox === false, 'of --no-sandbox'],
    [agents !== undefined, 'agents could not reach into it'],
    [specs.some(({ host }) => !/^(127\.|::1$)/.test(host)), 'target.host is not a loopback address'],
    [services.some(({ manager }) => scopeOf(manager)), 'systemd starts the server'],
    [
      services.some(
        ({ trustPort, command = [] }) => trustPort || /^(docker|podman)/.test(basename(command[0] ?? '')),
      ),
      'a container would run outside it',
    ],
  ];
  return needs.find(([applies]) => applies)?.[1];
}

/** The words of the warning `no-sandbox`, or nothing if there is one. */
export async function whyNoSandbox(
  experiment: Experiment,
  choices: SandboxChoices,
): Promise<string | undefined> {
  const need = needOf(experiment, choices);
  const obstacle = need === undefined ? await obstacleToSandbox() : { cause: need, remedy: '' };
  return (
    obstacle && `There is no sandbox, because ${obstacle.cause}. ${CONSEQUENCE} ${obstacle.remedy}`.trim()
  );
}
