import type { Driver } from '../driver.cts';

interface Prepared {
  source: string;
  database?: { name: string };
}

const driver: Driver = {
  hook({ Database, Statement, StatementIterator }, { watch }) {
    if (!Database || !Statement || !StatementIterator) return false;
    watch(Database.prototype, ['exec'], (self, text) => ({ text, database: Reflect.get(self, 'name') }));
    watch(Statement.prototype, ['run', 'get', 'all', 'iterate'], (self) => {
      const { source, database } = self as Prepared;
      return { text: source, database: database?.name };
    });
    return true;
  },
};

export = driver;
