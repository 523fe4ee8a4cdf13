// Notes each connection to what was not started with the server, and refuses it where no sandbox will.
// targets/sandbox/guard.ts describes the files in the folder.
import fs = require('node:fs');
import net = require('node:net');
import path = require('node:path');

type Place = { host?: string; port?: number | string; path?: string };
type Constructor = new (...given: unknown[]) => object;

const LOOPBACK = /^(localhost|127\.[\d.]+|::1?|0\.0\.0\.0)$/;
/** These look for updates. The server that they start is guarded by itself. */
const TOOL = /(^|[\\/])(npm|npx|pnpm|yarn|corepack|prisma)(-cli)?(\.[cm]?js|[\\/]build[\\/]index\.js)?$/;

function placeOf([first, second]: unknown[]): Place {
  if (Array.isArray(first)) return placeOf(first);
  if (typeof first === 'object') return first ?? {};
  if (Number.isNaN(Number(first))) return { path: String(first) };
  return { port: Number(first), host: typeof second === 'string' ? second : undefined };
}

class Notes {
  readonly refuses: boolean;
  readonly #folder: string;
  #own: string[] = [];

  constructor(folder: string) {
    this.#folder = folder;
    this.refuses = fs.existsSync(path.join(folder, 'refuses'));
  }

  add(name: 'own' | 'tried' | 'guarded', line: string): void {
    fs.appendFileSync(path.join(this.#folder, name), `${line}\n`);
  }

  /** `place` is a port on loopback, or an absolute path. */
  isOwn(place: string): boolean {
    const holds = (own: string): boolean => place === own || place.startsWith(own + path.sep);
    if (this.#own.some(holds)) return true;
    this.#own = fs.readFileSync(path.join(this.#folder, 'own'), 'utf8').split('\n').filter(Boolean);
    return this.#own.some(holds);
  }
}

function refusal(name: string): Error {
  return new Error(`loadgrid did not start or copy ${name}, and ownData allows no use of it`);
}

function guardSockets(notes: Notes): void {
  const { connect } = net.Socket.prototype;
  net.Socket.prototype.connect = function (this: net.Socket, ...given: unknown[]): net.Socket {
    const { host, port, path: file } = placeOf(given);
    const isOwn = file
      ? notes.isOwn(path.resolve(file))
      : LOOPBACK.test(host || 'localhost') && notes.isOwn(String(port));
    const name = file || `${host || 'localhost'}:${port}`;
    if (!isOwn) notes.add('tried', name);
    if (isOwn || !notes.refuses) return Reflect.apply(connect, this, given);
    Object.assign(this, { connecting: true });
    setImmediate(() => this.destroy(Object.assign(refusal(name), { code: 'ECONNREFUSED' })));
    return this;
  };
  const { listen } = net.Server.prototype;
  net.Server.prototype.listen = function (this: net.Server, ...given: unknown[]): net.Server {
    this.prependOnceListener('listening', () => {
      const address = this.address();
      if (address) notes.add('own', typeof address === 'string' ? path.resolve(address) : `${address.port}`);
    });
    return Reflect.apply(listen, this, given);
  };
}

/** The native parts of better-sqlite3 and of sqlite3 both export a `Database`, which takes the file's name first. */
function guardDatabases(notes: Notes): void {
  const construct = (Database: Constructor, given: unknown[], Made: Function): object => {
    const [name] = given;
    const file = typeof name === 'string' && path.resolve(name.replace(/^file:(\/\/)?|\?.*/g, ''));
    if (!file || notes.isOwn(file)) return Reflect.construct(Database, given, Made) as object;
    notes.add('tried', file);
    throw refusal(file);
  };
  const { dlopen } = process;
  process.dlopen = (...given: Parameters<typeof dlopen>): void => {
    dlopen(...given);
    const [{ exports }, file] = given as unknown as [{ exports: { Database?: Constructor } }, string];
    if (exports.Database && /sqlite/.test(file)) {
      exports.Database = new Proxy(exports.Database, { construct });
    }
  };
}

export = function guard(folder: string): void {
  if (TOOL.test(process.argv[1] ?? '')) return;
  const notes = new Notes(folder);
  notes.add('guarded', 'sockets');
  guardSockets(notes);
  if (notes.refuses) guardDatabases(notes);
};
