import type { Driver } from '../driver.cts';

const RUNNING = ['run', 'get', 'all', 'iterate'];

/** Older versions cannot tell. */
function fileOf(database: object): unknown {
  const { isOpen, location } = database as { isOpen?: boolean; location?: () => string | null };
  return isOpen && location ? (location.call(database) ?? ':memory:') : undefined;
}

const driver: Driver = {
  builtin: 'node:sqlite',
  hook({ DatabaseSync, StatementSync }, { after, watch }) {
    if (!DatabaseSync || !StatementSync) return false;
    const files = new WeakMap<object, unknown>();
    watch(DatabaseSync.prototype, ['exec'], (self, text) => ({ text, database: fileOf(self) }));
    after(DatabaseSync.prototype, ['prepare'], (prepared, self) => files.set(prepared, fileOf(self)));
    watch(StatementSync.prototype, RUNNING, (self) => ({
      text: Reflect.get(self, 'sourceSQL'),
      database: files.get(self),
    }));
    // A tag store runs its statements in native code, past the methods above.
    after(DatabaseSync.prototype, ['createTagStore'], (store, self) =>
      watch(store, RUNNING, (_store, parts) => ({
        text: Array.isArray(parts) ? parts.join('?') : undefined,
        database: fileOf(self),
      })),
    );
    return true;
  },
};

export = driver;
