/** These only fetch or compile, whatever their arguments are called. */
export const FETCHES: RegExp =
  /^((\S*\/)?(python[\d.]* -m )?(pip[\d.]* (install|download|wheel)|venv|virtualenv)|uv (sync|pip|venv|lock|python)|(poetry|pipenv|pdm|bundle|composer) (install|sync)|(npm|pnpm|yarn|bun) (ci|i|install|add|rebuild)|yarn( -\S+)*$|corepack|go (build|mod|install|get|generate)|cargo (build|fetch|install)|dotnet (restore|build|publish)|mix (deps|compile)|tsc|esbuild|tsup)\b/;

export function onlyFetches(argv: string[]): boolean {
  return FETCHES.test(argv.join(' ').replace(/^env( -u \w+| \w+=\S*)* /, ''));
}
