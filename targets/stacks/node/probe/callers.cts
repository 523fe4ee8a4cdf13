// Which of the project's functions the running code works for.
import hooks = require('node:async_hooks');
import path = require('node:path');
import url = require('node:url');
import type { CodePoint } from '../../probe-report.ts';

const STACK_DEPTH = 60;
/** These go on with the work of whoever made them. A socket or a timer serves whoever comes later. */
const CONTINUATIONS = new Set(['PROMISE', 'TickObject', 'Microtask', 'Immediate']);

function callSites(): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.prepareStackTrace = (_error, sites) => sites;
    Error.stackTraceLimit = STACK_DEPTH;
    Error.captureStackTrace(holder);
    return holder.stack ?? [];
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

class Callers {
  readonly #root: string;
  readonly #makers = new WeakMap<object, CodePoint[]>();
  /** V8's own asynchronous stacks end at a query builder's `then`, which is how most are awaited. */
  readonly #hook = hooks.createHook({
    init: (_id, type, _trigger, resource) => {
      if (CONTINUATIONS.has(type)) this.#makers.set(resource, this.now());
    },
  });

  constructor(root: string) {
    this.#root = root + path.sep;
  }

  static pathOf(address: string): string {
    return address.startsWith('file:///') ? url.fileURLToPath(address) : address;
  }

  isOwn(file: string): boolean {
    return (
      file.startsWith(this.#root) &&
      !file.includes(`${path.sep}node_modules${path.sep}`, this.#root.length - 1)
    );
  }

  followAwaits(follows: boolean): void {
    if (follows) this.#hook.enable();
    else this.#hook.disable();
  }

  /** The innermost first. */
  now(): CodePoint[] {
    const points = callSites().flatMap((site) => {
      const file = Callers.pathOf(site.getFileName() ?? '');
      // A function that merely awaits this one, as a middleware does, is further out than the maker.
      return this.isOwn(file) && !site.isAsync()
        ? { file, line: site.getLineNumber() ?? 0, column: (site.getColumnNumber() ?? 1) - 1 }
        : [];
    });
    const makers = this.#makers.get(hooks.executionAsyncResource()) ?? [];
    return [...points, ...makers].slice(0, STACK_DEPTH);
  }
}

export = Callers;
