// The client/server protocol of MySQL and MariaDB.
import { messagesOf, textsIn, type WireProtocol } from './wire-protocol.ts';

/** A command whose reply has not begun. A client may send many before it reads any. */
interface Unanswered {
  /** The sequence number that its reply begins with. */
  sequence: number;
  /** The text of a statement, if the reply gives that its id. */
  prepares: string | undefined;
}

const HEADER = 4;
const PROTOCOL_VERSION = 10;
const COMMAND = { use: 0x02, query: 0x03, prepare: 0x16, execute: 0x17, bulkExecute: 0xfa };
/** To quit, to send a long parameter, and to close a statement. */
const WITHOUT_REPLY = new Set([0x01, 0x18, 0x19]);
const CAPABILITY = { database: 0x8, compress: 0x20, tls: 0x800, zstd: 1 << 26, queryAttributes: 1 << 27 };
/** MariaDB lets a client execute a statement before it has been told its id. */
const LAST_PREPARED = 0xffff_ffff;
/** One of this length goes on in the next. */
const LONGEST_PACKET = HEADER + 0xff_ffff;
const USE = /^\s*use\s+`?([^\s`;]+)/i;

function lengthOf(head: Buffer): number | undefined {
  return head.length < HEADER ? undefined : HEADER + head.readUIntLE(0, 3);
}

/** The greeting has them in two halves, behind the server's version. */
function capabilitiesIn(greeting: Buffer): number {
  const lower = greeting.indexOf(0, HEADER + 1) + 14;
  return greeting.readUInt16LE(lower) | (greeting.readUInt16LE(lower + 5) << 16);
}

/** It follows the user's name, and a proof of the password that begins with its length. */
function databaseIn(login: Buffer): string | undefined {
  const proof = login.indexOf(0, HEADER + 32) + 1;
  const length = login[proof] === 0xfc ? 3 + login.readUInt16LE(proof + 1) : 1 + (login[proof] ?? 0);
  return textsIn(login, proof + length)[0] || undefined;
}

/** An end of rows, an error, or a column, which is the last that is said of a prepared statement. */
function mayEndReply(packet: Buffer): boolean {
  return (packet[HEADER] ?? 0) >= 0xfe || packet.toString('latin1', HEADER, HEADER + 4) === '\x03def';
}

export const mysql: WireProtocol = {
  name: 'MySQL',
  recognises: (bytes, speaker) =>
    speaker === 'server' && bytes[2] === 0 && bytes[3] === 0 && bytes[HEADER] === PROTOCOL_VERSION,
  read({ statement, unreadable }) {
    const prepared = new Map<number, string>();
    const unanswered: Unanswered[] = [];
    let offered: number | undefined;
    let agreed: number | undefined;
    let database: string | undefined;
    /** Numbers wrap around in a long reply, so its next packet can look like the first of another. */
    let continuesAt: number | undefined;
    const queryIn = (packet: Buffer): string => {
      if (!((agreed ?? 0) & CAPABILITY.queryAttributes)) return packet.toString('utf8', HEADER + 1);
      // Attributes are values, and come before the text.
      return packet[HEADER + 1] === 0 ? packet.toString('utf8', HEADER + 3) : '(a query with attributes)';
    };
    const takeCommand = (packet: Buffer, command: number): void => {
      const prepares = command === COMMAND.prepare ? packet.toString('utf8', HEADER + 1) : undefined;
      if (!WITHOUT_REPLY.has(command)) unanswered.push({ sequence: 1, prepares });
      if (prepares !== undefined) prepared.set(LAST_PREPARED, prepares);
      else if (command === COMMAND.use) database = packet.toString('utf8', HEADER + 1);
      else if (command === COMMAND.query) {
        const text = queryIn(packet);
        database = USE.exec(text)?.[1] ?? database;
        statement(text, database);
      } else if (command === COMMAND.execute || command === COMMAND.bulkExecute) {
        statement(prepared.get(packet.readUInt32LE(HEADER + 1)) ?? 'EXECUTE ?', database);
      }
    };
    const fromClient = (packet: Buffer): void => {
      if (agreed === undefined) {
        agreed = packet.readInt32LE(HEADER) & (offered ?? 0);
        if (agreed & (CAPABILITY.tls | CAPABILITY.compress | CAPABILITY.zstd)) unreadable();
        else if (agreed & CAPABILITY.database) database = databaseIn(packet);
      } else if (packet[3] === 0) takeCommand(packet, packet[HEADER] ?? 0);
      const last = unanswered.at(-1);
      if (last && packet.length === LONGEST_PACKET) last.sequence++;
    };
    const fromServer = (packet: Buffer): void => {
      offered ??= capabilitiesIn(packet);
      const sequence = packet[3] ?? 0;
      const beginsReply = sequence === unanswered[0]?.sequence && sequence !== continuesAt;
      continuesAt = mayEndReply(packet) ? undefined : (sequence + 1) % 256;
      const text = beginsReply ? unanswered.shift()?.prepares : undefined;
      if (text !== undefined && packet[HEADER] === 0) prepared.set(packet.readUInt32LE(HEADER + 1), text);
    };
    return { fromClient: messagesOf(lengthOf, fromClient), fromServer: messagesOf(lengthOf, fromServer) };
  },
};
