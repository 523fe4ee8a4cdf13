// The package sqlite3 works in other threads, so a statement's time runs until its callback.
import type { Driver, Method, Source } from '../driver.cts';

const driver: Driver = {
  hook(addon, { sent, wrap }) {
    const { Database, Statement, OPEN_READONLY } = addon;
    if (!Database || !Statement || OPEN_READONLY === undefined) return false;
    let answeredAt = 0;
    const files = new WeakMap<object, unknown>();
    const boundTo = new WeakMap<object, unknown[]>();
    wrap(
      Statement.prototype,
      ['bind'],
      (bind): Method =>
        function (...words) {
          boundTo.set(this, words);
          return bind.apply(this, words);
        },
    );
    // Only its constructor is told a statement's database.
    addon.Statement = new Proxy(Statement as new () => object, {
      construct(original, words: ({ filename?: unknown } | undefined)[], derived) {
        const prepared = Reflect.construct(original, words, derived) as object;
        files.set(prepared, words[0]?.filename);
        return prepared;
      },
    });
    const around =
      (sourceOf: (self: object, first: unknown) => Source) =>
      (method: Method): Method =>
        function (...words) {
          const [statement, callback, began] = [
            sent(
              sourceOf(this, words[0]),
              words.some((word) => typeof word !== 'function') ? words : (boundTo.get(this) ?? []),
            ),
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
      around((self, text) => ({ text, database: Reflect.get(self, 'filename') })),
    );
    wrap(
      Statement.prototype,
      ['run', 'get', 'all', 'each'],
      around((self) => ({ text: Reflect.get(self, 'sql'), database: files.get(self) })),
    );
    return true;
  },
};

export = driver;
