// Words for what the user's code was kept from, and for how to provide it.

/** As the C library, Node, Go, Java and SQLite put it. */
const NOT_WRITTEN = /read-only file ?system|readonly database|\bEROFS\b/i;
const NOT_REACHED =
  /\bE(CONNREFUSED|NETUNREACH|NOTFOUND|AI_AGAIN)\b|connection refused|network is unreachable|in name resolution|UnknownHostException|could(n't| not) (resolve|connect)|failed to connect/i;
const MOST_NAMED = 3;
const LONGEST_QUOTE = 200;

export function someOfPlaces(places: string[]): string {
  const more = places.length > MOST_NAMED ? ` and ${places.length - MOST_NAMED} more` : '';
  return places.slice(0, MOST_NAMED).join(', ') + more;
}

function lineWith(pattern: RegExp, output: string): string | undefined {
  const line = output.split('\n').find((each) => pattern.test(each));
  return line
    ?.replace(/^[\s|]+/, '')
    .trim()
    .slice(0, LONGEST_QUOTE);
}

export interface Attempts {
  /** Addresses and paths that a probe saw. */
  tried: string[];
  /** What the code printed in a sandbox, which is all that is known in other languages. */
  output: string;
  isSetup: boolean;
}

/** Sentences, or none. */
export function refusalsIn({ tried, output, isSetup }: Attempts): string[] {
  const [unwritten, unreached] = [lineWith(NOT_WRITTEN, output), lineWith(NOT_REACHED, output)];
  const reach =
    tried.length > 0
      ? `It tried to reach ${someOfPlaces(tried)}, which loadgrid did not start or copy, and was refused.`
      : unreached && `The sandbox has no network but its own loopback, and it printed "${unreached}".`;
  const provision = isSetup
    ? 'If the command only installs or builds, begin it with the word `online`. If it migrates or seeds a service, list that under target.backing, as in `db: postgres`.'
    : 'If the server needs that, start one under target.backing, or turn its use off with target.env.';
  const remedy = isSetup
    ? 'Have it write inside the project; for pip, have setup make a virtual environment there.'
    : 'Point it at a path in the project, or at ${scratch}, with target.env.';
  return [
    ...(reach ? [`${reach} ${provision}`] : []),
    ...(unwritten
      ? [
          `In the sandbox only the copy of the project and /tmp can be written, and it printed "${unwritten}". ${remedy}`,
        ]
      : []),
  ];
}
