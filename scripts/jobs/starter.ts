// The experiment files that `loadgrid init` writes.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { isSecretHeader } from '../../runners/experiment/secrets.ts';
import { parseCurl } from '../../runners/workload/curl.ts';
import { escapeTemplate } from '../../runners/workload/template.ts';
import { PACKAGE_ROOT } from './package-files.ts';

export interface Starter {
  experiment: string;
  /** Other files that it needs, by name. */
  companions: Record<string, string>;
  advice: string;
}

const EXAMPLE_SERVER = 'example-server.mjs';

function template(name: string): string {
  return readFileSync(join(PACKAGE_ROOT, 'examples', 'starter', name), 'utf8');
}

function startCommandIn(folder: string): string | undefined {
  const script = ['server.js', 'server.mjs'].find((name) => existsSync(join(folder, name)));
  const manifest = join(folder, 'package.json');
  return script
    ? `node ${script}`
    : existsSync(manifest) && /"start"\s*:/.test(readFileSync(manifest, 'utf8'))
      ? 'npm start'
      : undefined;
}

/** Without a server to start, it brings a small one, so that the file runs as it is. */
export function starterFor(folder: string): Starter {
  const command = startCommandIn(folder);
  const experiment = template('loadgrid.yaml');
  return command
    ? {
        experiment: experiment.replace(`node ${EXAMPLE_SERVER}`, command),
        companions: {},
        advice: `It starts "${command}", which must listen on $PORT. Put in your own knobs, then:`,
      }
    : {
        experiment,
        companions: { [EXAMPLE_SERVER]: template(EXAMPLE_SERVER) },
        advice: 'Try it as it is, then put in your own server:',
      };
}

/** Credentials are left out of the file, which is meant to be committed. */
export function starterFromCurl(command: string): Starter {
  const { url, method, headers, body, file, insecure, http2 } = parseCurl(command);
  const variables: string[] = [];
  const headerEntries = Object.entries(headers).map(([name, value]) => {
    if (!isSecretHeader(name)) return [name, escapeTemplate(value)];
    const variable = name.toUpperCase().replace(/\W/g, '_');
    variables.push(`${variable} to the ${name} header`);
    return [name, `\${env.${variable}}`];
  });
  const request = {
    method,
    path: escapeTemplate(url.pathname + url.search),
    headers:
      headerEntries.length > 0 ? (Object.fromEntries(headerEntries) as Record<string, string>) : undefined,
    body: body && escapeTemplate(body),
    file,
  };
  const experiment = {
    name: url.hostname,
    target: { url: url.origin, tls: insecure ? { insecure } : undefined },
    requests: [request],
    load: { connections: 10, warmup: '1s', duration: '2s', http2: http2 || undefined },
    rounds: 5,
  };
  const secrets =
    variables.length > 0
      ? `Credentials were left out: in the environment, set ${variables.join(', and ')}.\n`
      : '';
  return {
    experiment: stringify(experiment, { lineWidth: 0 }),
    companions: {},
    advice: `${secrets}It loads ${url.origin}. If that server is yours to test:`,
  };
}
