// Which classes of a JVM are the project's, and where their source is.
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';

const SOURCE_SETS = ['src/main/java', 'src/main/kotlin'];
const MOST_MODULE_DEPTH = 3;
const NO_MODULE = /^(\..*|src|target|build|node_modules)$/;
const BUILD_FILE = /^(pom\.xml|(build|settings)\.gradle(\.kts)?)$/;
/** A guess, for a server that is started away from its source. */
const LIBRARY =
  /^(javax?|jakarta|jdk|sun|kotlinx?|scala|reactor|ch\.qos|(com|tools)\.(sun|fasterxml|jackson|zaxxer|google|mysql)|io\.(netty|micrometer|vertx|undertow)|org\.(apache|springframework|eclipse|hibernate|jboss|h2|sqlite|postgresql|slf4j))\./;

function sourceSetsIn(folder: string, depth: number): string[] {
  const entries = existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : [];
  const isBuilt = entries.some(({ name }) => BUILD_FILE.test(name));
  const modules = entries.filter(
    (entry) => isBuilt && depth > 0 && entry.isDirectory() && !NO_MODULE.test(entry.name),
  );
  return [
    ...SOURCE_SETS.map((set) => join(folder, set)).filter((set) => existsSync(set)),
    ...modules.flatMap(({ name }) => sourceSetsIn(join(folder, name), depth - 1)),
  ];
}

/** Gives a class's source file, or nothing for a library's. The path is relative where the file was not found. */
export function javaSources(cwd: string): (type: string) => string | undefined {
  const sets = sourceSetsIn(cwd, MOST_MODULE_DEPTH);
  return (type) => {
    const path = type.replace(/\$.*/, '').replaceAll('.', '/');
    const found = [...sets, join(cwd, 'src'), cwd]
      .flatMap((folder) =>
        [`${path}.java`, `${path.replace(/Kt$/, '')}.kt`].map((file) => join(folder, file)),
      )
      .find((file) => existsSync(file));
    // A file may hold classes of other names.
    const isOwn =
      sets.length > 0 ? sets.some((set) => existsSync(join(set, dirname(path)))) : !LIBRARY.test(type);
    return found ?? (isOwn ? `${path}.java` : undefined);
  };
}
