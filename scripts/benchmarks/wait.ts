// How long a new user waits for a verdict once packages are cached: `init`, then gates with every default.
// It installs Express, Flask and gunicorn from their registries.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Comparison } from '../../reports/results/comparison.ts';
import { CLI, commitAll, execute, loadgrid, printTable } from './harness.ts';

interface Example {
  name: string;
  /** `passes` is how often the list of books is sorted. */
  files(passes: number): Record<string, string>;
  /** Writes the lock file. */
  lock?: string[];
}

const EXAMPLES: Example[] = [
  {
    name: 'Express',
    lock: ['npm', 'install', '--package-lock-only'],
    files: (passes) => ({
      'package.json': JSON.stringify({
        scripts: { start: 'node server.js' },
        dependencies: { express: '5' },
      }),
      'server.js': `const app = require('express')();
const books = Array.from({ length: 3000 }, (_, id) => ({ id, title: 'Book ' + ((id * 7919) % 3001) }));
function listBooks(_request, response) {
  let sorted;
  for (let pass = 0; pass < ${passes}; pass++) sorted = books.toSorted((a, b) => (a.title < b.title ? -1 : 1));
  response.json(sorted.slice(0, 20));
}
app.get('/books', listBooks);
app.get('/books/:id', (request, response) => response.json(books[request.params.id]));
app.get('/authors', (_request, response) => response.json([{ id: 1, name: 'Anonymous' }]));
app.listen(process.env.PORT, '127.0.0.1');
`,
    }),
  },
  {
    name: 'Flask',
    files: (passes) => ({
      'requirements.txt': 'flask\ngunicorn\n',
      'app.py': `from flask import Flask
app = Flask(__name__)
BOOKS = [{"id": n, "title": f"Book {n * 7919 % 10007}"} for n in range(10000)]

@app.get("/books")
def list_books():
    for _ in range(${passes}):
        ordered = sorted(BOOKS, key=lambda book: book["title"])
    return ordered[:20]

@app.get("/books/<int:number>")
def book(number):
    return BOOKS[number]

@app.get("/authors")
def authors():
    return [{"id": 1, "name": "Anonymous"}]
`,
    }),
  },
];

async function waitsFor({ name, files, lock }: Example, folder: string, gates: number): Promise<string[][]> {
  const project = join(folder, name);
  const write = (passes: number): void => {
    for (const [file, text] of Object.entries(files(passes))) writeFileSync(join(project, file), text);
  };
  mkdirSync(project);
  process.chdir(project);
  write(1);
  writeFileSync('.gitignore', 'node_modules\n.venv\n__pycache__\n');
  if (lock) await execute(lock);
  await commitAll(project);
  await execute([process.execPath, CLI, 'init']);
  await loadgrid(folder, ['gate', '--base', 'main', '--rounds', '1', '--no-counts']);
  const rows: string[][] = [];
  for (const [candidate, passes] of Object.entries({ unchanged: 1, 'twice the work': 2 })) {
    write(passes);
    for (let gate = 0; gate < gates; gate++) {
      const { result, seconds, stderr } = await loadgrid<Comparison>(folder, ['gate', '--base', 'main']);
      console.error(
        stderr
          .split('\n')
          .filter((line) => !line.startsWith('['))
          .join('\n'),
      );
      rows.push([`${name}, ${candidate}`, `${Math.round(seconds)} s`, result.explanation[0] ?? '']);
    }
  }
  return rows;
}

export async function measure(folder: string, gates = 1): Promise<void> {
  const rows: string[][] = [];
  for (const example of EXAMPLES) rows.push(...(await waitsFor(example, folder, gates)));
  printTable(['candidate', 'time in all', 'verdict'], rows);
}
