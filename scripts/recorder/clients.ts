// Who uses the target while it is recorded: a person with a browser, or a command.
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import spawn from 'cross-spawn';
import { InputError } from '../../targets/input/input-error.ts';
import { FAMILY_VARIABLE, Family } from '../../targets/process/family.ts';
import { describeExit } from '../../targets/process/launcher.ts';
import { findProgram } from '../../targets/process/programs.ts';
import { watchOver } from '../../targets/process/watchdog.ts';
import { routeOf } from './routes.ts';
import type { Client } from './session.ts';

type Tell = (news: string) => void;

const STOP_PATIENCE_MS = 5000;

export function person(tell: Tell): Client {
  let hasBegun = false;
  return {
    isBrowser: true,
    onReply({ status, method, path }) {
      hasBegun = true;
      // By its route, since a path may hold a token.
      tell(`  ${status} ${routeOf(method, path)}`);
    },
    async use(address, signal) {
      process.stdout.write(
        `Recording at ${address}\nOpen it, log in, make some data and visit the pages that matter. Then press Enter or Ctrl-C.\n`,
      );
      const lines = createInterface({ input: process.stdin, terminal: false });
      // An Enter that was pressed during the setup is still waiting.
      await new Promise((resolve) => {
        lines.on('line', () => hasBegun && resolve(undefined));
        signal.addEventListener('abort', resolve);
        if (signal.aborted) resolve(undefined);
      });
      lines.close();
    },
  };
}

export function command([program = '', ...words]: string[], tell: Tell): Client {
  if (!findProgram(program)) {
    throw new InputError(
      `The program "${program}" was not found. Install it or correct the command, which is not run through a shell.`,
    );
  }
  return {
    isBrowser: false,
    onReply: () => {},
    async use(address, signal) {
      tell(`Recording ${program} with BASE_URL=${address}`);
      // It stays in our session, for the terminal's sake, so it is known by its variable alone.
      const family = new Family();
      watchOver(family.marker, { kind: 'family', marker: family.marker, leaders: [] });
      const env = { ...process.env, BASE_URL: address, [FAMILY_VARIABLE]: family.marker };
      const child = spawn(program, words, { stdio: 'inherit', env });
      signal.addEventListener('abort', () => {
        child.kill();
        setTimeout(() => child.kill('SIGKILL'), STOP_PATIENCE_MS).unref();
      });
      const [code, by] = (await once(child, 'exit').catch(() => [127, null])) as [
        number | null,
        NodeJS.Signals | null,
      ];
      if (signal.aborted) family.signal('SIGKILL');
      watchOver(family.marker);
      if (code !== 0 && !signal.aborted) {
        tell(`The command ${describeExit({ code, signal: by })}. What it sent until then is used.`);
      }
    },
  };
}
