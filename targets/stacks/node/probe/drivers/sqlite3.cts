// The package sqlite3 works in other threads, so a statement's time runs until its callback.
import type { Driver, Method } from '../driver.cts';

const driver: Driver = {
  hook({ Database, Statement, OPEN_READONLY }, { sent, wrap }) {
    if (!Database || !Statement || OPEN_READONLY === undefined) return false;
    let answeredAt = 0;
    const around =
      (textOf: (self: object, first: unknown) => unknown) =>
      (method: Method): Method =>
        function (...words) {
          const [statement, callback, began] = [
            sent(textOf(this, words[0])),
            words.at(-1),
            performance.now(),
          ];
          if (!statement || typeof callback !== 'function') return method.apply(this, words);
          return method.call(this, ...words.slice(0, -1), function (this: object, ...results: unknown[]) {
            // Statements that are sent at once wait for each other, and that time is not counted again.
            statement.ms += performance.now() - Math.max(began, answeredAt);
            answeredAt = performance.now();
            return callback.apply(this, results) as unknown;
          });
        };
    wrap(
      Database.prototype,
      ['exec'],
      around((_database, text) => text),
    );
    wrap(
      Statement.prototype,
      ['run', 'get', 'all', 'each'],
      around((self) => Reflect.get(self, 'sql')),
    );
    return true;
  },
};

export = driver;
