// A project that has only an example of its .env gets one made from that, in the checkout.
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import { quote } from 'shlex';
import { firstExisting, textOf } from '../../targets/stacks/source-files.ts';
import { assignmentsIn } from '../sides/local-files.ts';
import { ENV_EXAMPLES } from '../sides/named-data.ts';
import type { Project } from '../../targets/stacks/project.ts';

/** Keys that a server signs with. Any value will do, unlike the key of another service. */
const OWN_SECRET = /^((JWT|SESSION|COOKIE|AUTH|NEXTAUTH|BETTER_AUTH|APP|DJANGO|\w*TOKEN)_)?SECRET(_KEY)?$/;

export function withEnvFile(project: Project, folder: string): Project {
  const examples = [...new Set(['.', project.cwd ?? '.'])].flatMap((place) => {
    const example =
      !existsSync(join(folder, place, '.env')) && firstExisting(join(folder, place), ENV_EXAMPLES);
    return example ? { from: posix.join(place, example), to: posix.join(place, '.env') } : [];
  });
  const secrets = examples
    .flatMap(({ from }) => assignmentsIn(textOf(folder, from)))
    .flatMap(([name, value]) =>
      value === '' && OWN_SECRET.test(name) ? [[name, randomBytes(16).toString('hex')] as const] : [],
    );
  // `cp -n` fails in some versions when it skips a file.
  const copies = examples.map(
    ({ from, to }) => `sh -c ${quote(`test -e ${quote(to)} || cp ${quote(from)} ${quote(to)}`)}`,
  );
  return {
    ...project,
    setup: [...copies, ...project.setup],
    ...(secrets.length > 0 && { env: { ...Object.fromEntries(secrets), ...project.env } }),
  };
}

export function makesEnvFile({ setup }: Project): boolean {
  return setup.some((step) => step.startsWith("sh -c 'test -e "));
}
