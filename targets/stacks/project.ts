import type { Account } from './account.ts';

/** How to build and start what is in a folder. */
export interface Project {
  /** Completes "Found ...". */
  kind: string;
  setup: string[];
  /** Those commands of `setup` that migrate or seed. They may fail. */
  dataSteps?: string[];
  command: string;
  cwd?: string;
  env?: Record<string, string>;
  /** Of a server that cannot be told one. */
  port?: number;
  /** What every route begins with. */
  basePath?: string;
  startTimeout?: string;
  isSlowToWarm?: true;
  /** The package manager or compiler. */
  tool?: string;
  /** Why it should not be started, or cannot be. */
  obstacle?: string;
  /** A command that writes its routes as the feature `routes` does, where no probe in the server can. */
  listsRoutes?: string[];
  /** One of the data steps makes the account. */
  makesAccount?: boolean;
}

export type Detector = (folder: string, account: Account) => Project | undefined;
