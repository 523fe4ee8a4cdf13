// The experiment that `init --from-curl` writes. Credentials are left out of it, as it is meant to be committed.
import { isAbsolute, relative } from 'node:path';
import { stringify } from 'yaml';
import { listInWords, someOf } from '../../reports/notation/labels.ts';
import { parseCurl } from '../../runners/curl/curl.ts';
import type { CurlRequest } from '../../runners/curl/request.ts';
import { VARIABLE, cannot, variable } from '../../runners/curl/script.ts';
import { LIMITS } from '../../runners/limits.ts';
import { isSecretField, replaceSecretFields, variableNameFor } from '../../runners/record/secret-names.ts';
import { escapeTemplate } from '../../runners/workload/template.ts';
import type { Starter } from './starter.ts';

/** The environment variables that the experiment needs. */
class Variables {
  readonly #secrets = new Map<string, { value: string; meaning: string }>();
  readonly #ofTheShell = new Set<string>();

  get advice(): string {
    const secrets = [...this.#secrets].map(([name, { meaning }]) => `${name} to ${meaning}`);
    return [
      secrets.length > 0
        ? `Credentials were left out: in the environment, set ${secrets.join(', and ')}.\n`
        : '',
      this.#ofTheShell.size > 0
        ? `It takes ${listInWords([...this.#ofTheShell])} from the environment, so export that.\n`
        : '',
    ].join('');
  }

  /** A value that is a variable already, as in `Bearer $TOKEN`, stays. */
  hidden(value: string, name: string, meaning: string): string {
    if (/^(\w+[ =])?\0[^\0]*\0$/.test(value)) return value;
    const stem = variableNameFor(name);
    let free = stem;
    for (let number = 2; (this.#secrets.get(free)?.value ?? value) !== value; number++) {
      free = `${stem}_${number}`;
    }
    this.#secrets.set(free, { value, meaning });
    return variable(free);
  }

  template(text: string): string {
    return escapeTemplate(text).replace(VARIABLE, (_, name: string) => {
      if (!this.#secrets.has(name)) this.#ofTheShell.add(name);
      return `\${env.${name}}`;
    });
  }

  withFields(text: string): string {
    return this.template(
      replaceSecretFields(text, (value, name) =>
        this.hidden(value, name, `the value of ${name}, not encoded`),
      ),
    );
  }

  named(name: string, value: string, meaning: string): string {
    return isSecretField(name, value)
      ? this.template(this.hidden(value, name, meaning))
      : this.withFields(value);
  }
}

export function starterFromCurl(command: string, folder: string): Starter {
  const all = parseCurl(command);
  const [{ origin, options }] = all as [CurlRequest];
  const variables = new Variables();
  const located = (file: string | undefined): string | undefined =>
    file && variables.template(isAbsolute(file) || file.includes('\0') ? file : relative(folder, file));
  const url = URL.canParse(origin) ? new URL(origin) : undefined;
  const place = `${url?.hostname}:${url?.port || (url?.protocol === 'https:' ? 443 : 80)}:`;
  const resolved = options
    .all('resolve')
    .find((entry) => entry.startsWith(place))
    ?.slice(place.length)
    .split(',')[0];

  const requests = all
    .filter((request) => request.origin === origin)
    .map(({ method, path, headers, text, file, parts, options: own }) => {
      const multipart: Record<string, object[]> = Object.create(null) as Record<string, object[]>;
      for (const { name, ...part } of parts ?? []) {
        (multipart[name] ??= []).push({
          text: part.text && variables.named(name, part.text, `the field ${name}`),
          file: located(part.file),
          filename: part.filename && variables.template(part.filename),
          type: part.type,
        });
      }
      const meaningOf = (name: string, value: string): string =>
        `the ${name} header${value.startsWith('Basic ') ? ' ("Basic ", then user:password in base64)' : ''}`;
      const stated = [...(resolved && url ? [['Host', url.host] as const] : []), ...headers];
      return {
        method,
        path: variables.withFields(path) || undefined,
        headers:
          stated.length > 0
            ? Object.fromEntries(
                stated.map(([name, value]) => [name, variables.named(name, value, meaningOf(name, value))]),
              )
            : undefined,
        body: text && variables.withFields(text),
        file: located(file),
        multipart:
          parts &&
          Object.fromEntries(
            Object.entries(multipart).map(([name, list]) => [name, list.length > 1 ? list : list[0]]),
          ),
        redirects: own.isOn('location') || own.isOn('location-trusted') ? 'follow' : undefined,
      };
    });

  const cert = options.last('cert');
  if (cert && /:(?!\\)/.test(cert)) {
    throw cannot(
      'gives its certificate a passphrase',
      'Remove that with openssl, and give the plain PEM file.',
    );
  }
  const tls = {
    insecure: options.isOn('insecure') || undefined,
    ca: located(options.last('cacert')),
    cert: located(cert),
    key: located(cert && (options.last('key') ?? cert)),
  };
  const [seconds, hops] = [Number(options.last('max-time')), Number(options.last('max-redirs'))];
  const target = variables.template(
    resolved && url ? `${url.protocol}//${resolved}${url.port && `:${url.port}`}` : origin,
  );
  const experiment = {
    name: url?.hostname ?? 'curl',
    target: {
      url: target,
      unixSocket: located(options.last('unix-socket')),
      tls: Object.values(tls).some(Boolean) ? tls : undefined,
    },
    requests,
    maxRedirects: hops > 0 ? Math.min(hops, LIMITS.redirects) : undefined,
    load: {
      connections: 10,
      warmup: 'auto',
      duration: '2s',
      timeout: seconds >= 0.001 ? `${Math.min(seconds, LIMITS.timeoutMs / 1000)}s` : undefined,
      http2:
        options.isOn('http2-prior-knowledge') ||
        (options.isOn('http2') && origin.startsWith('https:')) ||
        undefined,
    },
    rounds: 'auto',
    budget: '1m',
  };
  const others = [...new Set(all.map((request) => request.origin.replace(VARIABLE, '$$$1')))].slice(1);
  const skipped =
    others.length > 0
      ? `Requests to ${someOf(others)} were left out, since an experiment has one target.\n`
      : '';
  return {
    experiment: stringify(experiment, { lineWidth: 0, aliasDuplicateObjects: false }),
    companions: {},
    advice: `${skipped}${variables.advice}It loads ${target}. If that server is yours to test:`,
    commands: ['check', 'run'],
  };
}
