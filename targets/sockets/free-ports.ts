import { TargetError } from '../target-error.ts';
import { freePort } from './address.ts';

/** The ports of one target. */
export class Ports {
  readonly #taken = new Set<number>();

  /** Takes that port, or else a free one. */
  async take(host: string, fixed?: number): Promise<number> {
    let port = fixed;
    // The kernel may hand out a port twice, since no instance has bound its own yet.
    while (port === undefined || (port !== fixed && this.#taken.has(port))) {
      port = await freePort(host).catch((error: Error) => {
        throw new TargetError(
          `Cannot get a port on ${host} (${error.message}). Use an address of this machine.`,
        );
      });
    }
    this.#taken.add(port);
    return port;
  }
}
