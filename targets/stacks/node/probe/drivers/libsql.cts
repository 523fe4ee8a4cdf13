// The addon behind `libsql` and `@libsql/client` exports plain functions, which take a handle as `this`.
import type { SentStatement } from '../../../probe-report.ts';
import type { Driver, Method, Source } from '../driver.cts';

const driver: Driver = {
  hook(addon, { after, timed, watch, wrap }) {
    if (!addon.databasePrepareSync || !addon.rowsNext) return false;
    const files = new WeakMap<object, unknown>();
    const sources = new WeakMap<object, Source>();
    const readers = new WeakMap<object, SentStatement | undefined>();
    const sourceOf = (handle: object, text: unknown): Source => ({ text, database: files.get(handle) });
    after(addon, ['databaseOpen', 'databaseOpenWithSync'], (handle, _addon, file) => files.set(handle, file));
    after(addon, ['databasePrepareSync', 'databasePrepareAsync'], (handle, database, text) =>
      sources.set(handle, sourceOf(database, text)),
    );
    watch(addon, ['databaseExecSync', 'databaseExecAsync'], sourceOf);
    watch(addon, ['statementRun', 'statementGet'], (handle) => sources.get(handle));
    watch(
      addon,
      ['statementRowsSync', 'statementRowsAsync'],
      (handle) => sources.get(handle),
      (rows, statement) => readers.set(rows, statement),
    );
    wrap(
      addon,
      ['rowsNext'],
      (next): Method =>
        function (...words) {
          return timed(readers.get(this), () => next.apply(this, words));
        },
    );
    return true;
  },
};

export = driver;
