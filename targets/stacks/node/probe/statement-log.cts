// The statements of a Node process, and who sent them.
import fs = require('node:fs');
import nodeModule = require('node:module');
import net = require('node:net');
import path = require('node:path');
import type { CodePoint, ProbeReport, SentStatement, SentValues } from '../../probe-report.ts';
import type Callers = require('./callers.cjs');
import type { Driver, Method, Witness } from './driver.cts';

const LONGEST_VALUE = 200;
const FOLDER = path.join(__dirname, 'drivers');
const DRIVERS = fs
  .readdirSync(FOLDER)
  .filter((name) => name.endsWith('.cjs'))
  .map((name) => require(path.join(FOLDER, name)) as Driver);

const wrap: Witness['wrap'] = (owner, names, around) => {
  for (const name of names) {
    const method: unknown = Reflect.get(owner, name);
    if (typeof method === 'function') Reflect.set(owner, name, around(method as Method));
  }
};

/** A failure is the caller's to handle. */
function whenThere(result: unknown, look: (value: object) => void): void {
  if (result instanceof Promise) result.then(look, () => {});
  else look(result as object);
}

const after: Witness['after'] = (owner, names, look) =>
  wrap(
    owner,
    names,
    (method): Method =>
      function (...words) {
        const result = method.apply(this, words);
        whenThere(result, (value) => look(value, this, words[0]));
        return result;
      },
  );

const timed: Witness['timed'] = (statement, work) => {
  if (!statement) return work();
  const began = performance.now();
  const result = work();
  whenThere(result, () => (statement.ms += performance.now() - began));
  return result;
};

function timeRows(rows: object, statement: SentStatement | undefined): void {
  if (statement) wrap(rows, ['next'], (next) => () => timed(statement, () => next.call(rows)));
}

/** Every driver takes them one by one, in an array, or by name in an object. */
function valuesIn(words: unknown[]): SentValues['byName'] {
  let place = 0;
  const pairs = words.flat().flatMap((word): [string, unknown][] => {
    const isNamed =
      typeof word === 'object' && word !== null && !ArrayBuffer.isView(word) && !(word instanceof Date);
    return isNamed ? Object.entries(word) : [[String(++place), word]];
  });
  const plain = (value: unknown): string | number | null =>
    typeof value === 'string'
      ? value.slice(0, LONGEST_VALUE)
      : ['number', 'bigint', 'boolean'].includes(typeof value)
        ? Number(value)
        : null;
  return Object.fromEntries(pairs.map(([name, value]) => [name, plain(value)]));
}

class StatementLog {
  readonly #callers: Callers;
  readonly #statements: SentStatement[] = [];
  readonly #senders: CodePoint[][] = [];
  #follows = false;
  #hasDriver: boolean;

  constructor(callers: Callers, relayPorts: number[]) {
    this.#callers = callers;
    this.#hasDriver = relayPorts.length > 0;
    for (const driver of DRIVERS) {
      if (driver.builtin && nodeModule.isBuiltin(driver.builtin)) {
        this.#offer(require(driver.builtin), [driver]);
      }
    }
    // Addons are met as they load, so that a driver is found in a bundle too, and under any name.
    const ofAddons = DRIVERS.filter(({ builtin }) => !builtin);
    wrap(process, ['dlopen'], (dlopen) => (...words) => {
      dlopen.apply(process, words);
      this.#offer((words[0] as NodeJS.Module).exports, ofAddons);
    });
    if (relayPorts.length > 0) this.#watchSockets(relayPorts);
  }

  #offer(exported: Parameters<Driver['hook']>[0] | undefined, drivers: Driver[]): void {
    const sent: Witness['sent'] = (source, words) => {
      if (!this.#follows || typeof source?.text !== 'string') return undefined;
      const database = typeof source.database === 'string' ? source.database : undefined;
      const statement = {
        service: 'SQLite',
        database,
        text: source.text,
        values: { byName: valuesIn(words) },
        ms: 0,
        callers: this.#callers.now(),
      };
      this.#statements.push(statement);
      return statement;
    };
    const watch: Witness['watch'] = (owner, names, sourceOf, look) => {
      for (const name of names) {
        wrap(
          owner,
          [name],
          (method): Method =>
            function (...words) {
              const statement = sent(sourceOf(this, words[0]), words);
              const result = timed(statement, () => method.apply(this, words));
              if (name === 'iterate') timeRows(result as object, statement);
              if (look) whenThere(result, (value) => look(value, statement));
              return result;
            },
        );
      }
    };
    const witness = { sent, wrap, after, timed, watch };
    if (!exported || !drivers.some((driver) => driver.hook(exported, witness))) return;
    this.#hasDriver = true;
    this.follow(this.#follows);
  }

  #watchSockets(ports: number[]): void {
    const note = (socket: net.Socket): void => {
      // The parts of one request are written while the socket is corked.
      const isFirstPart = socket.writableCorked === 0 || socket.writableLength === 0;
      if (this.#follows && isFirstPart && ports.includes(socket.remotePort ?? 0)) {
        this.#senders.push(this.#callers.now());
      }
    };
    wrap(
      net.Socket.prototype,
      ['write'],
      (write): Method =>
        function (...words) {
          note(this as net.Socket);
          return write.apply(this, words);
        },
    );
  }

  follow(follows: boolean): void {
    this.#follows = follows;
    this.#callers.followAwaits(follows && this.#hasDriver);
  }

  take(): Pick<ProbeReport, 'statements' | 'senders'> {
    return { statements: this.#statements.splice(0), senders: this.#senders.splice(0) };
  }
}

export = StatementLog;
