// Reads an OpenAPI document with the others that it refers to, from files or from the server. No other host is asked.
import { $RefParser } from '@apidevtools/json-schema-ref-parser';
import { parseDocument } from 'yaml';
import { isMapping } from '../../runners/experiment/document.ts';
import { InputError, messageOf } from '../../targets/input/input-error.ts';

/** Gives the text at a path, which is percent-encoded and begins with a slash. */
export type Reader = (path: string) => Promise<string>;

/** Stands for wherever the first document is. */
const HOME = 'https://document.invalid';
const MOST_PARTS = 500;

export function looksLikeApi(text: string): boolean {
  return /(^|[{,])\s*["']?(openapi|swagger)["']?\s*:\s*["']?\d/m.test(text) && !/^\s*</.test(text);
}

/** YAML also reads JSON, and says where a fault is, but is far slower. */
function parsed(text: string, label: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    const document = parseDocument(text, { merge: true, uniqueKeys: false });
    const [fault] = document.errors;
    if (fault) throw new InputError(`${label}: ${fault.message.replace(/:?\n[^]*/, '')}. Correct it.`);
    try {
      // An alias shares its value, and only a bounded part of any schema is ever walked.
      return document.toJS({ maxAliasCount: -1 });
    } catch (error) {
      throw new InputError(`${label}: ${messageOf(error)}. Correct it.`);
    }
  }
}

/** A reference that leads to nothing is left out. `labelOf` gives a path as the user knows it. */
export async function wholeDocument(
  text: string,
  path: string,
  read: Reader,
  labelOf: (path: string) => string,
): Promise<object> {
  const first = parsed(text, labelOf(path));
  if (!isMapping(first) || !isMapping(first.paths)) {
    throw new InputError(`${labelOf(path)} lists no paths. Give the document that does.`);
  }
  let [parts, fault] = [0, undefined as unknown];
  const readPart = async ({ url }: { url: string }): Promise<object> => {
    if (!url.startsWith(`${HOME}/`) || ++parts > MOST_PARTS) return {};
    const { pathname } = new URL(url);
    try {
      return parsed(await read(pathname), labelOf(pathname)) ?? {};
    } catch (error) {
      fault ??= error;
      return {};
    }
  };
  const parser = new $RefParser();
  const resolve = { file: false, http: false, own: { order: 1, canRead: true, read: readPart } };
  await parser.dereference(HOME + path, first, { resolve, continueOnError: true }).catch(() => {});
  if (fault) throw fault;
  return (parser.schema as object | null) ?? first;
}
