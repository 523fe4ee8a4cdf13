// PostgreSQL's frontend messages, as the chapter "Frontend/Backend Protocol" of its manual lays them out.
import { messagesOf, textsIn, type WireProtocol } from './wire-protocol.ts';

const MAJOR_VERSION = 3;
/** In place of a version: a request for TLS or GSSAPI, or to cancel. */
const SPECIAL_REQUEST = 1234;

function firstStrings(message: Buffer): [string, string] {
  const first = message.indexOf(0, 5);
  const second = message.indexOf(0, first + 1);
  return [message.toString('utf8', 5, first), message.toString('utf8', first + 1, second)];
}

/** It lists names and values in turn. Without a database, that of the user is meant. */
function databaseIn(startup: Buffer): string | undefined {
  const texts = textsIn(startup, 8);
  const valueOf = (name: string): string | undefined =>
    texts.find((_, at) => at % 2 === 1 && texts[at - 1] === name);
  return valueOf('database') || valueOf('user');
}

export const postgres: WireProtocol = {
  name: 'PostgreSQL',
  recognises: (bytes, speaker) =>
    speaker === 'client' &&
    bytes.length >= 8 &&
    bytes.readUInt16BE(0) === 0 &&
    [MAJOR_VERSION, SPECIAL_REQUEST].includes(bytes.readUInt16BE(4)),
  read({ statement, unreadable }) {
    const [prepared, portals] = [new Map<string, string>(), new Map<string, string>()];
    let database: string | undefined;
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
        if (hasStarted) database = databaseIn(message);
        return;
      }
      const type = message.toString('latin1', 0, 1);
      if (!'QPBE'.includes(type)) return;
      const [first, second] = firstStrings(message);
      if (type === 'Q') statement(first, database);
      else if (type === 'P') prepared.set(first, second);
      else if (type === 'B') portals.set(first, prepared.get(second) ?? 'EXECUTE ?');
      else {
        // A portal that is executed again only gives more of its rows.
        const text = portals.get(first);
        if (text !== undefined) statement(text, database);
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
