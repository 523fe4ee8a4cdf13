// Bodies that a project shows in its own documents: a README's curl commands, .http files and Postman collections.
import { join } from 'node:path';
import { escapePattern } from '../../targets/relocation.ts';
import { sourceFiles, textOf } from '../../targets/stacks/source-files.ts';
import { jsonIn } from '../captures/capture.ts';
import { literalsOf, type Route } from './route.ts';

const DOCUMENT = /\.(md|rst|http|rest|hurl|bru|sh)$|postman.*\.json$/i;
/** How far from the path its body may stand. */
const NEAR = 400;
const LONGEST_BODY = 4000;

/** The object that begins at this place, if it is JSON. */
function objectAt(text: string, start: number): unknown {
  for (
    let end = text.indexOf('}', start);
    end > 0 && end < start + LONGEST_BODY;
    end = text.indexOf('}', end + 1)
  ) {
    const value = jsonIn(text.slice(start, end + 1));
    if (value !== undefined) return value;
  }
  return undefined;
}

/** Postman keeps a body as text within its JSON, and before the address. */
function asPlainText(text: string): string {
  const requests: string[] = [];
  JSON.stringify(
    jsonIn(text) ?? null,
    (key, value: { method?: string; url?: { raw?: string }; body?: { raw?: string } } | null) => {
      if (key === 'request' && value?.body?.raw) {
        requests.push(`${value.method} ${value.url?.raw ?? String(value.url)}\n${value.body.raw}`);
      }
      return value;
    },
  );
  return requests.length > 0 ? requests.join('\n\n') : text;
}

/** Gives a function that finds a route's example. */
export function examplesIn(folder: string): (route: Route) => unknown {
  let texts: string[] | undefined;
  return ({ method, path }) => {
    texts ??= ['.', 'docs', 'examples'].flatMap((place) =>
      sourceFiles(join(folder, place), DOCUMENT).map((file) => asPlainText(textOf(folder, place, file))),
    );
    const address = literalsOf(path.replace(/\/$/, ''))
      .map(escapePattern)
      .join(String.raw`[^/\s"']+`);
    const mention = new RegExp(String.raw`^.*${address}/?(?![\w/-]).*$`, 'gm');
    for (const text of path === '/' ? [] : texts) {
      for (const { 0: line, index } of text.matchAll(mention)) {
        const start = text.slice(index, index + line.length + NEAR).search(/\{\s*"/);
        const isOwn =
          line.toUpperCase().includes(method) ||
          (method === 'POST' && /curl.* (-d|--data|--json)\b/.test(line));
        const value = isOwn && start >= 0 ? objectAt(text, index + start) : undefined;
        if (value !== undefined) return value;
      }
    }
    return undefined;
  };
}
