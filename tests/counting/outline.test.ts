// Which functions of a file changed, and whether it loads differently.
import { expect, test } from 'vitest';
import { writtenAs } from '../../dist/runners/counting/written-as.js';
import { outlineJavaScript } from '../../dist/targets/stacks/node/outline.js';
import { changedFunctions, loadsDifferently } from '../../dist/targets/stacks/outline.js';
import { outlinePython } from '../../dist/targets/stacks/python/outline.js';
import { needs } from '../support/needs.ts';

function changes(outline, source, old, replacement) {
  expect(source).toContain(old);
  const [before, after] = [source, source.replace(old, replacement)].map(outline);
  const names = changedFunctions(after, before).map(({ path, line }) => `${path}:${line}`);
  return [...names, ...(loadsDifferently(after, before) ? ['start'] : [])];
}

const SCRIPT = `import { a } from './a';
const { b } = require('b');
const LIMIT: number = 10;
export const list = async (id: string) => rows.map((row) => row.name);
class Shop {
  @Get() open(): void { go('now'); }
}
app.get('/export', (request) => send(1));
module.exports = { list };`;

test.each([
  ['a comment and layout', "{ go('now'); }", '{\n // why\n go("now")\n }', []],
  ['types', '(id: string) => rows', '(id?: number): Promise<Row[]> => (rows as Row[])', []],
  ['a new type', 'class Shop', 'interface Row { name: string }\nclass Shop', []],
  ['an added import', '{ a }', '{ a, c }', []],
  ['an added require', '{ b }', '{ b, c }', []],
  ['an added export', '{ list }', '{ list, Shop }', []],
  ['an import from elsewhere', './a', './z', ['start']],
  ['a require from elsewhere', "'b'", "'z'", ['start']],
  ['an export of something else', '{ list }', '{ list: Shop }', ['start']],
  ['an import for its effects', 'const LIMIT', "import 'trace';\nconst LIMIT", ['start']],
  ['a constant', '10', '20', ['start']],
  ['a function', 'rows.map', 'all.map', ['/list:4']],
  ['a function inside it', 'row.name', 'row.id', ['/list/(anonymous):4']],
  ['a method', 'now', 'later', ['/Shop/open:6']],
  ['a handler', 'send(1)', 'send(2)', ['/GET /export:8']],
  ['a new function', 'class Shop', 'export function help() {}\nclass Shop', ['/help:5']],
  ['a new arrow function', 'class Shop', 'const help = () => 1;\nclass Shop', ['/help:5']],
  ['a new method', '@Get()', 'close() {}\n@Get()', ['/Shop/close:6']],
  ['a compiled export', 'class Shop', 'exports.x = exports.y = void 0;\nclass Shop', []],
])('TypeScript: %s', (_, old, replacement, expected) => {
  expect(changes((text) => outlineJavaScript(text, 'a.ts'), SCRIPT, old, replacement)).toEqual(expected);
});

const MODULE = `from .models import Book
class Books(View):
    limit = 10
    @cached
    def get(self):
        """All books."""
        return [book.name for book in self.books]
`;

test.each([
  ['a docstring and a comment', 'All books."""', 'Every book."""  # why', []],
  ['an added import', 'import Book', 'import Book, Author', []],
  ['an import from elsewhere', '.models', '.legacy', ['start']],
  ['an attribute of a class', '10', '20', ['start']],
  ['a method', 'book.name', 'book.author.name', ['/Books/get:5']],
  ['a decorator', '    @cached\n', '', ['/Books/get:4']],
  ['a new method', '    @cached', '    def put(self): pass\n    @cached', ['/Books/put:4']],
])('Python: %s', (_, old, replacement, expected) => {
  needs({ '/usr/bin/python3': 'python3' });
  const outline = (text) => outlinePython(Buffer.from(text), '/usr/bin/python3');
  expect(changes(outline, MODULE, old, replacement)).toEqual(expected);
});

test.each([
  ['dist/routes/tasks.js', 'src/routes/tasks.ts'],
  ['dist/src/routes/tasks.js', 'src/routes/tasks.ts'],
  ['packages/api/build/index.js', 'packages/api/src/index.ts'],
  ['dist/users/tasks.js', undefined],
  ['dist/bundle.js', undefined],
])('%s was written as %s', (built, source) => {
  expect(writtenAs(built, ['src/routes/tasks.ts', 'packages/api/src/index.ts', 'bundle.md'])).toBe(source);
});
