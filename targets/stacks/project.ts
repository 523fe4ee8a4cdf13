import type { KindName } from '../backing/built-in.ts';
import type { Login } from '../backing/kind.ts';
import type { Account } from './account.ts';

/** How to build and start what is in a folder. */
export interface Project {
  /** Completes "Found ...". */
  kind: string;
  setup: string[];
  /** Those commands of `setup` that migrate or seed. They may fail. */
  dataSteps?: string[];
  command: string;
  /** What else might start it, if that does not. */
  otherCommands?: string[];
  /** The folder in which `setup` installs programs, from `cwd`. */
  programs?: string;
  /** The one that `setup` builds. */
  built?: string;
  /** It may only build the pages of a server in another language. */
  isDoubtful?: true;
  cwd?: string;
  env?: Record<string, string>;
  /** Of a server that cannot be told one. */
  port?: number;
  /** As `target.backing` takes them. */
  backing?: Record<string, Login & { use: KindName; port?: number }>;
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
  /** One of the data steps makes the account, or the server does from its variables. */
  makesAccount?: boolean;
}

export type Detector = (folder: string, account: Account) => Project | undefined;
