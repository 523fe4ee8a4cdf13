import { randomUUID } from 'node:crypto';

/** The `INVOCATION_ID` of one start of a unit: 128 bits in hexadecimal. */
export function newInvocationId(): string {
  return randomUUID().replaceAll('-', '');
}
