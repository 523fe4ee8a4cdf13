// The experiment for a project, as values and as the text of its file.
import { Document, isMap, isSeq, stringify, visit } from 'yaml';
import type { Values } from '../../runners/experiment/document.ts';
import { onlyFetches } from '../../runners/experiment/installs.ts';
import type { Traffic } from '../discovery/plan.ts';
import { makesEnvFile } from './settings.ts';
import type { Project } from '../../targets/stacks/project.ts';

const WIDTH = 110;
export const NO_TRAFFIC: Traffic = { once: [], headers: {}, requests: [] };

/** Each with the comment above it. */
function sectionsOf(name: string, project: Project, traffic: Traffic): [string, Values][] {
  const { setup, command, cwd, env, port, startTimeout, isSlowToWarm } = project;
  const { once, headers, requests, data, leftOut = {}, usesSamples } = traffic;
  const services = Object.entries(project.backing ?? {}).map(([key, service]) => [
    key,
    Object.keys(service).length > 1 ? service : service.use,
  ]);
  const backing = [...services, ...(usesSamples ? [['web', 'samples']] : [])];
  // A database turns it on by itself.
  const envInSetup =
    (services.length === 0 && env && setup.some((step) => !onlyFetches(step.split(' ')))) || undefined;
  const sections: ([string, Values] | false)[] = [
    ['', { name }],
    [
      'Every command runs this in a copy of the project, in a sandbox, so your own data is safe.',
      { ownData: true },
    ],
    setup.length > 0 && [
      `Runs once. A gate runs it for each side, and the base is a clean checkout.${makesEnvFile(project) ? ' Its first step makes a missing .env.' : ''}`,
      { setup },
    ],
    [
      `Started afresh for each trial. It ${port ? 'has a port of its own' : 'must listen on the port in $PORT'}.`,
      {
        target: {
          command,
          cwd,
          env,
          envInSetup,
          backing: backing.length > 0 ? Object.fromEntries(backing) : undefined,
          port,
          startTimeout,
        },
      },
    ],
    once.length > 0 && ['Sent to each fresh server, before the load.', { once }],
    data !== undefined && ['Each table that has a row is grown to this size, with copies.', { data }],
    Object.keys(headers).length > 0 && ['', { headers }],
    ['', { requests: requests.length > 0 ? requests : [{ name: 'GET /', path: '/' }] }],
    [
      'Add `rate: 100` to send on a schedule instead of as fast as the server answers.',
      { load: { connections: 10, warmup: 'auto' } },
    ],
    [
      '`run` measures until the answer is settled, for at most this long.',
      { rounds: 'auto', budget: isSlowToWarm ? '10m' : '1m' },
    ],
    [
      'A gate also fails when memory or start-up grows by more than this.',
      { gate: { budget: isSlowToWarm && '10m', margins: { memory: '50%', coldStart: '100%' } } },
    ],
    Object.keys(leftOut).length > 0 && ['Routes that the requests lack. Each verdict says so.', { leftOut }],
  ];
  return sections.filter((section) => section !== false);
}

export function experimentValues(project: Project, traffic: Traffic): Values {
  const sections = sectionsOf('init', project, traffic).map(([, values]) => values);
  return JSON.parse(JSON.stringify(Object.assign({}, ...sections))) as Values;
}

/** A step, or a part of one, goes on one line if it fits. */
function compact(values: Values): string {
  const document = new Document(values, { aliasDuplicateObjects: false });
  visit(document, (_, node, path) => {
    if ((!isMap(node) && !isSeq(node)) || path.length < 4) return;
    const line = stringify(node, { collectionStyle: 'flow', lineWidth: 0 });
    node.flow = line.length + 2 * path.length < WIDTH;
  });
  return document.toString({ lineWidth: 0, singleQuote: true });
}

export function experimentText(name: string, project: Project, traffic: Traffic): string {
  return [
    ...sectionsOf(name, project, traffic).map(
      ([comment, values]) => (comment && `# ${comment}\n`) + compact(values),
    ),
    '# To compare settings, list them here, and use each above, as in `env: { POOL_SIZE: ${pool} }`.\n# matrix:\n#   pool: [1, 4, 16]\n',
  ].join('\n');
}
