// As much of PostgreSQL's "Frontend/Backend Protocol" as a server that asks for no password needs.
import type { Socket } from 'node:net';
import { messagesOf, textsIn } from '../counting/relay/wire-protocol.ts';
import { connectTo, type TcpAddress } from '../sockets/reaching.ts';
import type { SentValues } from '../stacks/probe-report.ts';

type Parameters = NonNullable<SentValues['wire']>;
type Row = Record<string, string | null>;

const VERSION = 3 << 16;
/** A column's description has this many bytes after its name. */
const AFTER_NAME = 18;
const NONE = Buffer.alloc(2);
const NO_PARAMETERS: Parameters = { types: NONE, values: Buffer.alloc(4) };

function int32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

function message(type: string, ...parts: (string | Buffer)[]): Buffer {
  const body = Buffer.concat(
    parts.map((part) => (typeof part === 'string' ? Buffer.from(`${part}\0`) : part)),
  );
  return Buffer.concat([Buffer.from(type), int32(body.length + 4), body]);
}

function namesIn(description: Buffer): string[] {
  let at = 7;
  return Array.from({ length: description.readUInt16BE(5) }, () => {
    const [start, end] = [at, description.indexOf(0, at)];
    at = end + 1 + AFTER_NAME;
    return description.toString('utf8', start, end);
  });
}

function rowIn(data: Buffer, names: string[]): Row {
  let at = 7;
  const next = (): string | null => {
    const length = data.readInt32BE(at);
    at += 4 + Math.max(0, length);
    return length < 0 ? null : data.toString('utf8', at - length, at);
  };
  return Object.fromEntries(names.map((name) => [name, next()]));
}

/** It takes one statement at a time. */
export class PostgresConnection {
  readonly #socket: Socket;
  #answer: { rows: Row[]; names: string[]; error?: Error; settle(): void } | undefined;

  private constructor(address: TcpAddress) {
    const lengthOf = (head: Buffer): number | undefined =>
      head.length < 5 ? undefined : 1 + head.readUInt32BE(1);
    this.#socket = connectTo(address, { noDelay: true })
      .on(
        'data',
        messagesOf(lengthOf, (each) => this.#take(each)),
      )
      .on('error', (error) => this.#fail(error))
      .on('close', () => this.#fail(new Error('the connection was closed')));
  }

  static async open(address: TcpAddress, user: string, database: string): Promise<PostgresConnection> {
    const connection = new PostgresConnection(address);
    const settings = ['user', user, 'database', database, 'client_encoding', 'UTF8'];
    await connection.#send(message('', int32(VERSION), ...settings, '')).catch((error: unknown) => {
      connection.close();
      throw error;
    });
    return connection;
  }

  #fail(error: Error): void {
    if (!this.#answer) return;
    this.#answer.error ??= error;
    this.#answer.settle();
  }

  #take(bytes: Buffer): void {
    const [answer, type] = [this.#answer, bytes.toString('latin1', 0, 1)];
    if (!answer) return;
    if (type === 'T') answer.names = namesIn(bytes);
    else if (type === 'D') answer.rows.push(rowIn(bytes, answer.names));
    else if (type === 'E') {
      answer.error = new Error(
        textsIn(bytes, 5)
          .find((field) => field.startsWith('M'))
          ?.slice(1),
      );
    } else if (type === 'R' && bytes.readInt32BE(5) !== 0) this.#fail(new Error('it asks for a password'));
    else if (type === 'Z') answer.settle();
  }

  #send(bytes: Buffer): Promise<Row[]> {
    return new Promise((resolve, reject) => {
      const answer = (this.#answer = {
        rows: [] as Row[],
        names: [],
        error: undefined as Error | undefined,
        settle: (): void => (answer.error ? reject(answer.error) : resolve(answer.rows)),
      });
      if (this.#socket.destroyed) this.#fail(new Error('the connection was closed'));
      else this.#socket.write(bytes);
    });
  }

  /** The extended protocol refuses a text of several statements, so none can hide behind another. */
  query(sql: string, { types, values }: Parameters = NO_PARAMETERS): Promise<Row[]> {
    return this.#send(
      Buffer.concat([
        message('P', '', sql, types),
        message('B', '', '', values, NONE),
        message('D', 'P'),
        message('E', '', int32(0)),
        message('S'),
      ]),
    );
  }

  /** Should the statement fail, the server passes over the data. */
  copy(sql: string, data: string): Promise<unknown> {
    return this.#send(Buffer.concat([message('Q', sql), message('d', Buffer.from(data)), message('c')]));
  }

  close(): void {
    this.#socket.end(message('X')).unref();
  }
}
