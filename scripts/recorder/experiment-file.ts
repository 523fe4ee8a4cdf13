// Reads and replaces the experiment that a recording is added to.
import {
  chmodSync,
  existsSync,
  mkdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, extname, join } from 'node:path';
import { LIMITS } from '../../runners/limits.ts';
import { InputError, codeOf } from '../../targets/input/input-error.ts';
import { readBytes, readText } from '../../targets/input/text-file.ts';

function writing(file: string, write: () => void): void {
  try {
    write();
  } catch (error) {
    throw new InputError(
      `Cannot write ${file} (${codeOf(error)}). Check its permissions and the free space.`,
    );
  }
}

export function textOf(file: string): string {
  return readText(file, { maxBytes: LIMITS.experimentBytes });
}

/** With the line ends that it had, and by a rename, so that a full disk cannot leave half of it. */
export function replaceFile(file: string, text: string): void {
  const real = realpathSync(file);
  const draft = `${real}.${process.pid}.tmp`;
  const usesCrLf = readBytes(real, LIMITS.experimentBytes).includes('\r\n');
  try {
    writing(file, () => {
      writeFileSync(draft, usesCrLf ? text.replaceAll('\n', '\r\n') : text);
      chmodSync(draft, statSync(real).mode);
      renameSync(draft, real);
    });
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Returns the name of the new file. */
export function writeBeside(file: string, text: string): string {
  const ending = extname(file);
  const named = (suffix: number | string): string =>
    `${file.slice(0, file.length - ending.length)}.recorded${suffix}${ending}`;
  let name = named('');
  for (let number = 2; existsSync(name); number++) name = named(number);
  writing(name, () => writeFileSync(name, text));
  return name;
}

export function writeUploads(folder: string, files: Map<string, Buffer>): void {
  for (const [path, bytes] of files) {
    writing(path, () => {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), bytes);
    });
  }
}
