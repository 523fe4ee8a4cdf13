// Stands between a server and its backing service. It passes every byte on unchanged, and reads what it can.
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { connectTo, listenAt, type TcpAddress } from '../../sockets/reaching.ts';
import type { SentStatement } from '../../stacks/probe-report.ts';
import { mysql } from './mysql.ts';
import { postgres } from './postgres.ts';
import { redis } from './redis.ts';
import type { Reader } from './wire-protocol.ts';

const PROTOCOLS = [postgres, mysql, redis];

/** RFC 8446, 5.1: a record of the type `handshake`, and the major version. */
function isTlsHello(bytes: Buffer): boolean {
  return bytes[0] === 22 && bytes[1] === 3;
}

export class Relay {
  readonly name: string;
  /** Set once a connection was encrypted, or of a known protocol and could not be read. */
  isUnreadable = false;
  readonly #service: TcpAddress;
  readonly #server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => this.#join(client));
  readonly #sockets = new Set<Socket>();
  readonly #statements: SentStatement[] = [];

  constructor(name: string, service: TcpAddress) {
    this.name = name;
    this.#service = service;
  }

  /** Gives the port that it listens on. */
  async open(port = 0): Promise<number> {
    await listenAt(
      this.#server.on('error', () => {}),
      { ...this.#service, port },
    );
    return (this.#server.address() as AddressInfo).port;
  }

  #join(client: Socket): void {
    const service = connectTo(this.#service, { allowHalfOpen: true, noDelay: true });
    const listen = this.#listener();
    for (const [from, to, speaker] of [
      [client, service, 'client'],
      [service, client, 'server'],
    ] as const) {
      this.#sockets.add(from);
      from.on('data', (bytes) => listen(bytes, speaker)).pipe(to);
      from.on('error', () => to.destroy()).on('close', () => this.#sockets.delete(from));
    }
  }

  /** A statement's time runs until the last byte of its answer. Those that were sent at once share theirs. */
  #listener(): (bytes: Buffer, speaker: 'client' | 'server') => void {
    let reader: Reader | undefined;
    let waiting: SentStatement[] = [];
    let lastSpeaker: string | undefined;
    let lastAt = 0;
    const unreadable = (): void => {
      reader = undefined;
      this.isUnreadable = true;
    };
    return (bytes, speaker) => {
      if (!lastSpeaker && isTlsHello(bytes)) unreadable();
      const protocol = lastSpeaker ? undefined : PROTOCOLS.find((each) => each.recognises(bytes, speaker));
      reader ??= protocol?.read({
        unreadable,
        statement: (text, database, values) => {
          const statement = {
            service: `${protocol.name} (${this.name})`,
            database,
            text,
            values,
            ms: 0,
            callers: [],
          };
          waiting.push(statement);
          this.#statements.push(statement);
        },
      });
      if (speaker === 'server') {
        for (const statement of waiting) statement.ms += (performance.now() - lastAt) / waiting.length;
      } else if (lastSpeaker === 'server') waiting = [];
      try {
        if (speaker === 'client') reader?.fromClient(bytes);
        else reader?.fromServer?.(bytes);
      } catch {
        unreadable();
      }
      [lastSpeaker, lastAt] = [speaker, performance.now()];
    };
  }

  take(): SentStatement[] {
    return this.#statements.splice(0);
  }

  close(): void {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
  }
}
