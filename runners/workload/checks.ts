import { isDeepStrictEqual } from 'node:util';
import { parseJsonKeepingIds, parseJsonPath, valueAt } from './json-path.ts';
import { bodyText, headerValue, type Reply } from './reply.ts';
import type { StepSpec, TextMatch } from './spec.ts';
import { compileText, compileValue, type Scope } from './template.ts';

export interface Checks {
  needsHeaders: boolean;
  needsBody: boolean;
  /** Returns the code of the first check that fails. Captured values go into `captured`. */
  judge(
    status: number,
    reply: Reply | undefined,
    scope: Scope,
    captured?: Map<string, unknown>,
  ): string | undefined;
}

function compileMatch({ contains, equals }: TextMatch): (text: string | undefined, scope: Scope) => boolean {
  const part = compileText(contains ?? '');
  const whole = equals === undefined ? undefined : compileText(equals);
  return (text, scope) =>
    text !== undefined && text.includes(part(scope)) && (!whole || text === whole(scope));
}

function compileJsonCheck([path, expected]: [string, unknown]): (document: unknown, scope: Scope) => boolean {
  const keys = parseJsonPath(path) ?? [];
  const render = compileValue(expected);
  // A CSV cell is always text, so "7" from a reference is allowed to match the number 7.
  const lenient = typeof expected === 'string' && expected.includes('${');
  return (document, scope) => {
    const [actual, wanted] = [valueAt(document, keys), render(scope)];
    return (
      isDeepStrictEqual(actual, wanted) ||
      (lenient && actual !== undefined && typeof actual !== 'object' && String(actual) === String(wanted))
    );
  };
}

export function compileChecks({ expect, captures }: StepSpec): Checks {
  const { statuses } = expect;
  const headerChecks = expect.headers.map(
    ([name, match]) => [name.toLowerCase(), compileMatch(match)] as const,
  );
  const bodyCheck = expect.body && compileMatch(expect.body);
  const jsonChecks = expect.json.map(compileJsonCheck);
  const takers = captures.map(({ name, from, at }) => ({
    name,
    header: at.toLowerCase(),
    keys: from === 'json' ? parseJsonPath(at) : undefined,
  }));
  const needsJson = jsonChecks.length > 0 || takers.some(({ keys }) => keys);
  const needsBody = needsJson || bodyCheck !== undefined;

  function judgeReply(reply: Reply, scope: Scope, captured?: Map<string, unknown>): string | undefined {
    if (!headerChecks.every(([name, check]) => check(headerValue(reply.headers, name), scope))) {
      return 'UNEXPECTED_HEADER';
    }
    const body = needsBody ? bodyText(reply) : { text: '' };
    if ('error' in body) return body.error;
    if (bodyCheck && !bodyCheck(body.text, scope)) return 'UNEXPECTED_BODY';
    let document: unknown;
    try {
      if (needsJson) document = parseJsonKeepingIds(body.text);
    } catch {
      return 'INVALID_JSON';
    }
    if (!jsonChecks.every((check) => check(document, scope))) return 'UNEXPECTED_JSON';
    for (const { name, header, keys } of takers) {
      const value = keys ? valueAt(document, keys) : headerValue(reply.headers, header);
      if (value === undefined || value === null) return 'NOTHING_TO_CAPTURE';
      captured?.set(name, value);
    }
    return undefined;
  }

  return {
    needsBody,
    needsHeaders: needsBody || headerChecks.length + takers.length > 0,
    judge(
      status: number,
      reply: Reply | undefined,
      scope: Scope,
      captured?: Map<string, unknown>,
    ): string | undefined {
      if (statuses ? !statuses.includes(status) : status < 200 || status > 399) return 'UNEXPECTED_STATUS';
      return reply && judgeReply(reply, scope, captured);
    },
  };
}
