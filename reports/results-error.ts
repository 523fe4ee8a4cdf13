/** Stored results cannot be read, written or exchanged as asked. The message names cause and remedy. */
export class ResultsError extends Error {
  override readonly name: string = 'ResultsError';
  readonly exitCode: number = 2;
}
