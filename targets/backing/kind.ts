// What loadgrid knows of a service that it can run without a script.
import type { ServiceSpec } from '../service/definition.ts';

/** Whom the application connects as, and to what. */
export interface Login {
  user?: string;
  database?: string;
}

export interface Kind {
  /** The port that applications take for granted. */
  usualPort: number;
  /** `port` may be a placeholder. */
  url(port: string, login: Login): string;
  /** What its own clients read. */
  variables?(port: string, login: Login): Record<string, string>;
  /** The path of its program. It throws with the command that installs it. */
  program(): string;
  /** A folder with its data as they first are. Absent for a service that keeps none. */
  emptyData?(login: Login, signal: AbortSignal): Promise<string>;
  /** How to run it on a copy of such a folder, which it may first prepare. */
  serve(
    folder: string,
    port: number,
    login: Login,
  ): Pick<ServiceSpec, 'command' | 'readyCommand' | 'stopSignal' | 'stopTimeoutMs'>;
}
