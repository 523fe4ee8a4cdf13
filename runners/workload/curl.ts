// Reads what a browser's "Copy as cURL" gives, in its bash and its cmd.exe form.
import { split } from 'shlex';
import { InputError, messageOf } from '../../targets/input/input-error.ts';
import { isConnectionHeader } from './har.ts';
import { encodeComponent } from './template.ts';

export interface CurlRequest {
  url: URL;
  method: string;
  headers: Record<string, string>;
  body?: string;
  /** From `--data-binary @file`. */
  file?: string;
  insecure: boolean;
  http2: boolean;
}

const ALIASES: Record<string, string> = {
  X: 'request',
  H: 'header',
  d: 'data',
  b: 'cookie',
  u: 'user',
  A: 'user-agent',
  e: 'referer',
  k: 'insecure',
  I: 'head',
  G: 'get',
  s: 'silent',
  S: 'show-error',
  L: 'location',
  i: 'include',
  v: 'verbose',
  g: 'globoff',
  f: 'fail',
};
const SWITCHES = new Set([
  'insecure',
  'head',
  'get',
  'compressed',
  'http2',
  'http2-prior-knowledge',
  'http1.1',
  'silent',
  'show-error',
  'location',
  'include',
  'verbose',
  'globoff',
  'fail',
  'path-as-is',
]);
const VALUED =
  /^(url|request|header|cookie|user|user-agent|referer|json|data(-raw|-binary|-ascii|-urlencode)?)$/;

/** cmd.exe removes the carets, then the program's runtime splits at spaces outside double quotes. */
function splitForCmd(command: string): string[] {
  const plain = command.replace(
    /\^\n\n|\^\n|\^([^])/g,
    (whole: string, character?: string) => character ?? (whole.length === 3 ? '\n' : ''),
  );
  const words = plain.match(/(?:"(?:\\[^]|[^"\\])*"|[^\s"])+/g) ?? [];
  return words.map((word) => word.replace(/\\(["\\])|"/g, '$1'));
}

function wordsOf(command: string): string[] {
  try {
    return /\^"|\^\n/.test(command) && !command.includes(" '")
      ? splitForCmd(command)
      : split(command.replace(/ \\\n/g, ' '));
  } catch (error) {
    throw new InputError(`The cURL command cannot be read (${messageOf(error)}). Copy it again, whole.`);
  }
}

function optionsOf(words: string[]): [name: string, value: string][] {
  const options: [string, string][] = [];
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (!word.startsWith('-')) {
      options.push(['url', word]);
      continue;
    }
    const long = word.startsWith('--');
    const name = long ? word.slice(2) : (ALIASES[word[1] ?? ''] ?? '');
    const attached = long ? '' : word.slice(2);
    if (SWITCHES.has(name)) {
      options.push([name, '']);
      if (attached) words.unshift(`-${attached}`);
    } else if (VALUED.test(name)) options.push([name, attached || (words.shift() ?? '')]);
    else {
      throw new InputError(
        `The cURL option ${long ? word : word.slice(0, 2)} is not supported. Remove it, then add what it did to the experiment file.`,
      );
    }
  }
  return options;
}

export function parseCurl(command: string): CurlRequest {
  const [program = '', ...words] = wordsOf(command.replace(/\r\n/g, '\n').trim());
  if (!/^curl(\.exe)?$/i.test(program)) {
    throw new InputError('Expected a command that begins with "curl". In the browser choose Copy as cURL.');
  }
  const options = optionsOf(words);
  const last = (wanted: string): string | undefined => options.findLast(([name]) => name === wanted)?.[1];
  const has = (wanted: string): boolean => last(wanted) !== undefined;
  const [address = '', another] = options.flatMap(([name, value]) => (name === 'url' ? value : []));
  // Browsers escape brackets and braces, which curl would expand.
  const written = (address.includes('://') ? address : `http://${address}`).replace(/\\([[\]{}])/g, '$1');
  if (another !== undefined || !/^https?:/i.test(written) || !URL.canParse(written)) {
    throw new InputError('The cURL command must hold exactly one http or https URL.');
  }
  const url = new URL(written);

  const headers = new Map<string, [string, string]>();
  const setDefault = (name: string, value: string | undefined): void => {
    if (value !== undefined && !headers.has(name.toLowerCase())) {
      headers.set(name.toLowerCase(), [name, value]);
    }
  };
  for (const [, line] of options.filter(([name]) => name === 'header')) {
    const [name = '', value = ''] = line.split(/[:;](.*)/s);
    if (name !== '' && !isConnectionHeader(name)) setDefault(name, value.trim());
  }
  const user =
    last('user') ?? (url.username ? decodeURIComponent(`${url.username}:${url.password}`) : undefined);
  setDefault('Authorization', user && `Basic ${Buffer.from(user).toString('base64')}`);
  setDefault('Cookie', last('cookie'));
  setDefault('User-Agent', last('user-agent'));
  setDefault('Referer', last('referer'));
  if (has('compressed')) setDefault('Accept-Encoding', 'gzip, deflate, br');

  const data = options.filter(([name]) => name.startsWith('data') || name === 'json');
  const file = data.find(([name, value]) => name !== 'data-raw' && value.startsWith('@'))?.[1].slice(1);
  const text = data
    .map(([name, value]) =>
      name === 'data-urlencode' ? value.replace(/(?<=^[^=]*=).*|^[^=]*$/s, encodeComponent) : value,
    )
    .join('&');
  const sendsBody = data.length > 0 && !has('get');
  if (sendsBody) {
    setDefault('Content-Type', has('json') ? 'application/json' : 'application/x-www-form-urlencoded');
  } else if (text) url.search += (url.search ? '&' : '') + text;
  return {
    url,
    method: last('request')?.toUpperCase() ?? (has('head') ? 'HEAD' : sendsBody ? 'POST' : 'GET'),
    headers: Object.fromEntries(headers.values()),
    ...(sendsBody && (file === undefined ? { body: text } : { file })),
    insecure: has('insecure'),
    http2: has('http2-prior-knowledge') || (has('http2') && url.protocol === 'https:'),
  };
}
