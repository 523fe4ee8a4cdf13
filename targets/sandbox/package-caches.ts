// The folders outside the copy that stay writable. They hold only what can be downloaded or compiled again.
import { mkdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, resolve } from 'node:path';
import { PRIVATE_FOLDERS } from './mounts.ts';

/** The commands that use them, and each folder as a path from `~` or from a variable. */
const CACHES: [users: RegExp, places: string[]][] = [
  [/./, ['~/.cache', 'XDG_CACHE_HOME']],
  [/\b(npm|npx|pnpm|yarn)\b/, ['~/.npm', 'npm_config_cache', 'NPM_CONFIG_CACHE', 'COREPACK_HOME']],
  [/\bpnpm\b/, ['~/.local/share/pnpm/store', '~/.local/share/pnpm/.tools', '~/.local/state/pnpm']],
  [/\bpnpm\b/, ['PNPM_HOME/store', 'PNPM_HOME/.tools', 'XDG_DATA_HOME/pnpm/store']],
  [/\byarn\b/, ['~/.yarn/berry', 'YARN_CACHE_FOLDER']],
  [/\bbunx?\b/, ['~/.bun/install/cache']],
  [/\b(pip3?|poetry)\b/, ['PIP_CACHE_DIR', 'POETRY_CACHE_DIR']],
  [/\buvx?\b/, ['UV_CACHE_DIR', '~/.local/share/uv/python', 'UV_PYTHON_INSTALL_DIR']],
  [/\bgo\b/, ['~/go/pkg', 'GOPATH/pkg', 'GOMODCACHE', 'GOCACHE']],
  [/\bmvnw?\b/, ['~/.m2/repository', '~/.m2/wrapper']],
  [/\bgradlew?\b/, ['~/.gradle', 'GRADLE_USER_HOME']],
  [/\bcargo\b/, ['~/.cargo/registry', '~/.cargo/git', 'CARGO_HOME/registry', 'CARGO_HOME/git']],
  [/\bdotnet\b/, ['~/.nuget/packages', '~/.dotnet']],
  [/\bmix\b/, ['~/.hex']],
];

function pathsOf(places: string[]): string[] {
  return places.flatMap((place) => {
    const [start = '', ...rest] = place.split('/');
    const folder = start === '~' ? homedir() : process.env[start];
    const path = folder && isAbsolute(folder) && resolve(folder, ...rest);
    // A cache that was pointed at a folder with other files in it must not open that up.
    return path && ![homedir(), '/', ...PRIVATE_FOLDERS].includes(path) ? path : [];
  });
}

/** Those that `commands` will want are made, since nothing can make them from inside. */
export function packageCaches(commands = ''): string[] {
  for (const path of CACHES.flatMap(([users, places]) => (users.test(commands) ? pathsOf(places) : []))) {
    try {
      mkdirSync(path, { recursive: true });
    } catch {
      // The tool would fail outside too, and says so itself.
    }
  }
  return CACHES.flatMap(([, places]) => pathsOf(places));
}
