// A build that nothing runs leaves an old dist/ in place, and that is then measured as if it were the code.
import type { Experiment } from '../../runners/experiment/experiment.ts';
import type { Warning } from '../../runners/record/records.ts';
import { readManifest } from '../../targets/stacks/node/managers.ts';

const INSTALL_SCRIPTS = ['preinstall', 'install', 'postinstall', 'prepare'];

/** The words of these commands, and of every package script that they lead to. */
function wordsReached(commands: string[], scripts: Record<string, string>): Set<string> {
  const words = new Set(commands.flatMap((command) => command.split(/[\s"'&|;]+/)));
  for (const word of words) {
    const names = /^(ci|install|i)$/.test(word) ? INSTALL_SCRIPTS : [`pre${word}`, word, `post${word}`];
    for (const name of names.filter((each) => Object.hasOwn(scripts, each))) {
      for (const next of String(scripts[name]).split(/[\s"'&|;]+/)) words.add(next);
    }
  }
  return words;
}

export function unrunBuild({ cells, folders, file }: Experiment): Warning[] {
  const specs = cells.flatMap(({ target }) => (target.kind === 'started' ? target.spec : []));
  const services = specs.flatMap((spec) => spec.services);
  const commands = [
    ...cells.flatMap(({ setup = [] }) => setup.flat()),
    ...specs.flatMap(({ before }) => before?.argv ?? []),
    ...services.flatMap(({ command = [] }) => command),
  ];
  const places =
    file === null
      ? []
      : [...new Set([...(services.length > 0 ? [folders.commands] : []), ...services.map(({ cwd }) => cwd)])];
  const isUnrun = places.some((folder) => {
    const scripts = readManifest(folder)?.scripts ?? {};
    const reached = [...wordsReached(commands, scripts)];
    const [tool = ''] = String(scripts.build)
      .split(/\s+/)
      .filter((word) => !/^(npx|node)$/.test(word));
    // A script or a makefile may run anything.
    return (
      scripts.build !== undefined &&
      !reached.some((word) => /build|^make$|\.sh$/.test(word) || word.endsWith(tool))
    );
  });
  const message =
    'package.json has a build script that nothing here runs, so an old build may be what is measured. Add it to setup, as in `setup: npm ci && npm run build`.';
  return isUnrun ? [{ code: 'build-not-run', message }] : [];
}
