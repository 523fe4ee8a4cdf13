/** Runs a package manager in the version that a project wants. */
const LAUNCHER = /^npx (?:--\S+ )*(?:(npm|pnpm|yarn|bun)|@yarnpkg\/cli-dist)@\S+/;

/** As if the package manager were installed. */
export function withoutLauncher(command: string): string {
  return command.replace(LAUNCHER, (_, manager: string = 'yarn') => manager);
}

/** The words with which a step begins, to name its package manager. */
export function managerIn(argv: string[]): string[] {
  return LAUNCHER.exec(argv.join(' '))?.[0].split(' ') ?? argv.slice(0, 1);
}

/** These only fetch or compile, whatever their arguments are called. */
export const FETCHES: RegExp =
  /^((\S*\/)?(python[\d.]* -m )?(pip[\d.]* (install|download|wheel)|venv|virtualenv)|uv (sync|pip|venv|lock|python)|(poetry|pipenv|pdm|bundle|composer) (install|sync)|(npm|pnpm|yarn|bun) (ci|i|install|add|rebuild)|yarn( -\S+)*$|corepack|go (build|mod|install|get|generate)|cargo (build|fetch|install)|dotnet (restore|build|publish)|mix (deps|compile)|tsc|esbuild|tsup)\b/;

export function onlyFetches(argv: string[]): boolean {
  return FETCHES.test(withoutLauncher(argv.join(' ')).replace(/^env( -u \w+| \w+=\S*)* /, ''));
}
