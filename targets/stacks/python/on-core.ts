// py-spy samples every thread that is ready to run. On a busy machine most of those have just been woken, or lost their core
// as they woke another, and both happen within a system call. So a sample counts only if the thread was outside one.
import { closeSync, openSync, readSync } from 'node:fs';

const C_LIBRARY = /(^|\/)(libc|libpthread|librt|ld-musl)[.-][^/]*$|^\[vdso\]$/;
/** Of the C library's functions that have a name, the others wrap a system call. */
const COMPUTING = /alloc|free$|^_*(w?mem|str|wcs|qsort)|printf|scanf/;
/** x86-64's `syscall`, and ARM64's `svc #0`. */
const SYSTEM_CALL = Buffer.from(process.arch === 'x64' ? [0x0f, 0x05] : [0x01, 0x00, 0x00, 0xd4]);

/** A thread is stopped behind the instruction, or at it if the call is to be made again. */
function isAtSystemCall(pid: number, address: bigint): boolean {
  const { length } = SYSTEM_CALL;
  const around = Buffer.alloc(2 * length);
  let memory: number | undefined;
  try {
    memory = openSync(`/proc/${pid}/mem`, 'r');
    readSync(memory, around, 0, around.length, address - BigInt(length));
    return [around.subarray(0, length), around.subarray(length)].some((each) => each.equals(SYSTEM_CALL));
  } catch {
    return true;
  } finally {
    if (memory !== undefined) closeSync(memory);
  }
}

/** By a sample's innermost frame. Waiting for the GIL and copying memory both have only an address for a name. */
export function wasOnCore(pid: number, name: string, file: string): boolean {
  if (!C_LIBRARY.test(file)) return true;
  return /^0x[\da-f]+$/.test(name) ? !isAtSystemCall(pid, BigInt(name)) : COMPUTING.test(name);
}
