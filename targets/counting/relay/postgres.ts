// PostgreSQL's frontend messages, as the chapter "Frontend/Backend Protocol" of its manual lays them out.
import type { SentValues } from '../../stacks/probe-report.ts';
import { messagesOf, textsIn, type WireProtocol } from './wire-protocol.ts';

const MAJOR_VERSION = 3;
/** In place of a version: a request for TLS or GSSAPI, or to cancel. */
const SPECIAL_REQUEST = 1234;

/** With the bytes that follow them. */
function firstStrings(message: Buffer): [string, string, Buffer] {
  const first = message.indexOf(0, 5);
  const second = message.indexOf(0, first + 1);
  return [
    message.toString('utf8', 5, first),
    message.toString('utf8', first + 1, second),
    message.subarray(second + 1),
  ];
}

/** Of a Bind message's end: the formats of the parameters and their values, without the formats of the results. */
function parametersIn(rest: Buffer): Buffer {
  let at = 2 + 2 * rest.readUInt16BE(0);
  const count = rest.readUInt16BE(at);
  at += 2;
  for (let parameter = 0; parameter < count; parameter++) at += 4 + Math.max(0, rest.readInt32BE(at));
  return rest.subarray(0, at);
}

/** It lists names and values in turn. Without a database, that of the user is meant. */
function loginIn(startup: Buffer): { user?: string; database?: string } {
  const texts = textsIn(startup, 8);
  const valueOf = (name: string): string | undefined =>
    texts.find((_, at) => at % 2 === 1 && texts[at - 1] === name);
  return { user: valueOf('user'), database: valueOf('database') || valueOf('user') };
}

export const postgres: WireProtocol = {
  name: 'PostgreSQL',
  recognises: (bytes, speaker) =>
    speaker === 'client' &&
    bytes.length >= 8 &&
    bytes.readUInt16BE(0) === 0 &&
    [MAJOR_VERSION, SPECIAL_REQUEST].includes(bytes.readUInt16BE(4)),
  read({ statement, unreadable }) {
    const prepared = new Map<string, { text: string; types: Buffer }>();
    const portals = new Map<string, { text: string; wire?: SentValues['wire'] }>();
    let login: ReturnType<typeof loginIn> = {};
    let hasStarted = false;
    let awaitsConsent = false;
    const lengthOf = (head: Buffer): number | undefined => {
      const typeLength = hasStarted ? 1 : 0;
      return head.length < typeLength + 4 ? undefined : typeLength + head.readUInt32BE(typeLength);
    };
    const take = (message: Buffer): void => {
      if (!hasStarted) {
        hasStarted = message.readUInt16BE(4) === MAJOR_VERSION;
        awaitsConsent = !hasStarted;
        if (hasStarted) login = loginIn(message);
        return;
      }
      const type = message.toString('latin1', 0, 1);
      if (!'QPBE'.includes(type)) return;
      const [[first, second, rest], { user, database }] = [firstStrings(message), login];
      if (type === 'Q') statement(first, database, { user });
      else if (type === 'P') prepared.set(first, { text: second, types: rest });
      else if (type === 'B') {
        const { text = 'EXECUTE ?', types } = prepared.get(second) ?? {};
        portals.set(first, { text, wire: types && { types, values: parametersIn(rest) } });
      } else {
        // A portal that is executed again only gives more of its rows.
        const portal = portals.get(first);
        if (portal) statement(portal.text, database, { user, wire: portal.wire });
        portals.delete(first);
      }
    };
    return {
      fromClient: messagesOf(lengthOf, take),
      fromServer(bytes) {
        if (awaitsConsent && bytes.toString('latin1', 0, 1) !== 'N') unreadable();
        awaitsConsent = false;
      },
    };
  },
};
