/** The target could not be started, or did not stay up. */
export class TargetError extends Error {
  override readonly name: string = 'TargetError';
  readonly exitCode: number = 4;
  /** Where it listens, if that is not the port that it was given. */
  otherPort?: number;
  readonly outputTail: string;

  constructor(problem: string, outputTail = '') {
    super(outputTail ? `${problem}\nIts last output:\n${outputTail.replace(/^/gm, '  | ')}` : problem);
    this.outputTail = outputTail;
  }
}
