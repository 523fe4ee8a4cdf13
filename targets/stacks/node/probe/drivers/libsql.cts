// The addon behind `libsql` and `@libsql/client` exports plain functions, which take a handle as `this`.
import type { SentStatement } from '../../../probe-report.ts';
import type { Driver, Method } from '../driver.cts';

const driver: Driver = {
  hook(addon, { sent, timed, watch, wrap }) {
    if (!addon.databasePrepareSync || !addon.rowsNext) return false;
    const texts = new WeakMap<object, unknown>();
    const readers = new WeakMap<object, SentStatement | undefined>();
    watch(addon, ['databaseExecSync'], (_database, text) => text);
    watch(addon, ['statementRun', 'statementGet'], (handle) => texts.get(handle));
    wrap(
      addon,
      ['databasePrepareSync'],
      (prepare): Method =>
        function (...words) {
          const handle = prepare.apply(this, words) as object;
          texts.set(handle, words[0]);
          return handle;
        },
    );
    wrap(
      addon,
      ['statementRowsSync'],
      (open): Method =>
        function (...words) {
          const statement = sent(texts.get(this));
          const rows = timed(statement, () => open.apply(this, words)) as object;
          readers.set(rows, statement);
          return rows;
        },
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
