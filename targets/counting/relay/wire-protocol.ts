import type { SentValues } from '../../stacks/probe-report.ts';

/** What a reader finds in one connection. */
export interface Findings {
  /** `database` is the one that the connection has chosen. */
  statement(text: string, database: string | undefined, values?: SentValues): void;
  /** The rest of the connection cannot be read, as it is encrypted or compressed. */
  unreadable(): void;
}

/** Each is given the bytes in the order in which they pass. */
export interface Reader {
  fromClient(bytes: Buffer): void;
  fromServer?(bytes: Buffer): void;
}

export interface WireProtocol {
  name: string;
  /** By the first bytes of a connection. */
  recognises(bytes: Buffer, speaker: 'client' | 'server'): boolean;
  read(findings: Findings): Reader;
}

/** The texts from `start` on, each of which ends with a zero byte. */
export function textsIn(message: Buffer, start: number): string[] {
  return message.toString('utf8', start).split('\0');
}

/** Cuts a stream into messages. `lengthOf` is given what has come of one, and gives nothing until it can tell. */
export function messagesOf(
  lengthOf: (head: Buffer) => number | undefined,
  take: (message: Buffer) => void,
): (bytes: Buffer) => void {
  let pieces: Buffer[] = [];
  let [held, wanted] = [0, 0];
  return (bytes) => {
    pieces.push(bytes);
    held += bytes.length;
    if (held < wanted) return;
    let rest = Buffer.concat(pieces);
    while (rest.length > 0) {
      wanted = lengthOf(rest) ?? rest.length + 1;
      if (!(wanted > 0)) throw new Error('A message has no length.');
      if (rest.length < wanted) break;
      take(rest.subarray(0, wanted));
      [rest, wanted] = [rest.subarray(wanted), 0];
    }
    [pieces, held] = [[rest], rest.length];
  };
}
