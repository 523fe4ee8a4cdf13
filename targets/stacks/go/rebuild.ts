// Builds a project's Go programs once more, with the probe. The ones that are timed are not touched.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, realpathSync, symlinkSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { runSetup, type Invocation } from '../../process/launcher.ts';
import { findProgram } from '../../process/programs.ts';
import { TargetError } from '../../target-error.ts';
import type { Rebuilding } from '../stack.ts';
import { isGoProgram } from './functions.ts';
import { writeOverlay, type Overlay } from './overlay.ts';
import { recipeOf } from './recipe.ts';
import { toolchainIn } from './toolchain.ts';

/** A word within a shell's command. */
const INNER_WORD = /[^\s"'`;&|()<>=]+/g;

async function build(
  { go, env, flag }: Overlay,
  { argv, cwd, env: own }: Invocation,
  signal: AbortSignal,
): Promise<void> {
  try {
    // Go names files from PWD, and the overlay has real paths.
    await runSetup({ argv: [go, 'build', flag, '-buildvcs=false', ...argv], cwd }, signal, {
      ...own,
      ...env,
      PWD: cwd,
    });
  } catch (error) {
    if (!(error instanceof TargetError)) throw error;
    const said = error.message.split('\n').findLast((line) => /\w/.test(line));
    throw new Error(
      `it does not build with the probe (${said?.trim()}). Check that \`go build\` alone can build it`,
      { cause: error },
    );
  }
}

/** Nothing for a program that is not the project's. */
async function rebuilt(
  program: string,
  cwd: string,
  { root, folder, signal }: Rebuilding,
): Promise<string | undefined> {
  const home = join(folder, createHash('sha256').update(program).digest('hex').slice(0, 12));
  const built = join(home, basename(program));
  if (existsSync(built)) return built;
  const recipe = recipeOf(program, root, cwd);
  if (!recipe) return undefined;
  if (recipe.newer) {
    throw new Error(
      `${relative(root, program)} is older than ${relative(root, recipe.newer)}. Have setup build it`,
    );
  }
  const overlay = writeOverlay(toolchainIn(recipe.cwd), root, folder);
  mkdirSync(home, { recursive: true });
  await build(overlay, { ...recipe, argv: ['-o', built, ...recipe.words] }, signal);
  // A program may look for files beside itself.
  for (const name of readdirSync(dirname(program)).filter((each) => each !== basename(program))) {
    symlinkSync(join(dirname(program), name), join(home, name));
  }
  return built;
}

export async function rebuildGo(
  { argv, cwd: given, env }: Invocation,
  rebuilding: Rebuilding,
): Promise<string[] | undefined> {
  const cwd = realpathSync(given);
  const run = argv.findIndex((word, index) => basename(word) === 'go' && argv[index + 1] === 'run');
  if (run >= 0) {
    const overlay = writeOverlay(toolchainIn(cwd), rebuilding.root, rebuilding.folder);
    await build(overlay, { argv: ['database/sql'], cwd, env: {} }, rebuilding.signal);
    const variables = Object.entries({ ...overlay.env, PWD: cwd }).map((pair) => pair.join('='));
    return argv.toSpliced(run, 2, 'env', ...variables, overlay.go, 'run', overlay.flag);
  }
  const others = new Map<string, string>();
  for (const word of new Set(argv.flatMap((each) => [each, ...(each.match(INNER_WORD) ?? [])]))) {
    const program = word === argv[0] || word.includes('/') ? findProgram(word, cwd, env.PATH) : undefined;
    const other = program && isGoProgram(program) && (await rebuilt(realpathSync(program), cwd, rebuilding));
    if (other) others.set(word, other);
  }
  if (others.size === 0) return undefined;
  return argv.map(
    (word) => others.get(word) ?? word.replace(INNER_WORD, (inner) => others.get(inner) ?? inner),
  );
}
