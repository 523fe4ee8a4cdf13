import { InputError } from '../input/input-error.ts';

/** What an experiment with `ownData` keeps the user's code to. */
export interface Bounds {
  /** The copy of the project. */
  root: string;
  /** Holds what `setup` wrote to /tmp, which each server starts with. */
  leftBySetup: string;
  /** The working tree, and whatever else the copy refers to. A sandbox hides some folders, but not these. */
  readable: string[];
  /** The words of the warning `no-sandbox`. Absent when there is a sandbox. */
  noSandbox?: string;
  /** Without a sandbox: a clause about a setting that names a service, which only a probe could keep a server from. */
  namedService?: string;
}

/** Without a sandbox, the user's code has used, or is set to use, what is not its own. */
export class OutsideDataError extends InputError {
  /** A clause, such as "the server connects to 127.0.0.1:5432". */
  readonly reason: string;

  constructor(reason: string) {
    super(
      `The experiment says ownData and there is no sandbox, but ${reason}, so nothing more was sent. Start that under ` +
        'target.backing, or remove ownData to let setup and the requests change your working tree and that data.',
    );
    this.reason = reason;
  }
}
