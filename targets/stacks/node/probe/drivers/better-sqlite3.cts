import type { Driver } from '../driver.cts';

const driver: Driver = {
  hook({ Database, Statement, StatementIterator }, { watch }) {
    if (!Database || !Statement || !StatementIterator) return false;
    watch(Database.prototype, ['exec'], (_database, text) => text);
    watch(Statement.prototype, ['run', 'get', 'all', 'iterate'], (self) => Reflect.get(self, 'source'));
    return true;
  },
};

export = driver;
