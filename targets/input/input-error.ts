/** Bad usage or input, found before anything was started. The message names cause and remedy. */
export class InputError extends Error {
  override readonly name: string = 'InputError';
  readonly exitCode: number = 2;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}
