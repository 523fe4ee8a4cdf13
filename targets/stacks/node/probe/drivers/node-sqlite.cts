import type { Driver } from '../driver.cts';

const driver: Driver = {
  builtin: 'node:sqlite',
  hook({ DatabaseSync, StatementSync }, { watch }) {
    if (!DatabaseSync || !StatementSync) return false;
    watch(DatabaseSync.prototype, ['exec'], (_database, text) => text);
    watch(StatementSync.prototype, ['run', 'get', 'all', 'iterate'], (self) =>
      Reflect.get(self, 'sourceSQL'),
    );
    return true;
  },
};

export = driver;
