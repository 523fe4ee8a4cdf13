// The commands that give a Node project its tables and its first rows.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { firstExisting, sourceFiles, textOf } from '../source-files.ts';
import type { Manager, Manifest } from './managers.ts';

const PREFIX = '(?:(?:db|database|prisma|drizzle|knex|typeorm)[:_-]?)?';
const MIGRATE = new RegExp(`^${PREFIX}migrat(?:e|ions?)(?:[:_-](?:deploy|latest|run|up|db))?$`);
const SEED = new RegExp(`^${PREFIX}seeds?(?:[:_-](?:run|db|dev|all))?$`);
/** These ask questions, write new migrations, or go to a database elsewhere. */
const NOT_FOR_SETUP = /migrate (dev|reset)|:make|generate|docker|--remote|\bprod(uction)?\b/;

function configOf(folder: string, name: string): string | undefined {
  return firstExisting(
    folder,
    ['ts', 'js', 'mjs', 'cjs', 'json'].map((type) => `${name}.${type}`),
  );
}

export function prismaSchemaIn(folder: string, { prisma }: Manifest): string | undefined {
  const stated = typeof prisma?.schema === 'string' ? [prisma.schema] : [];
  return firstExisting(folder, [...stated, 'prisma/schema.prisma', 'prisma/schema', 'schema.prisma']);
}

function toolCommands(folder: string, manifest: Manifest, exec: string): { migrate?: string; seed?: string } {
  const schema = prismaSchemaIn(folder, manifest);
  if (schema) {
    const settings = textOf(folder, configOf(folder, 'prisma.config') ?? '');
    return {
      migrate: `${exec} prisma ${existsSync(join(folder, dirname(schema), 'migrations')) ? 'migrate deploy' : 'db push'}`,
      seed: manifest.prisma?.seed || /\bseed:/.test(settings) ? `${exec} prisma db seed` : undefined,
    };
  }
  if (configOf(folder, 'drizzle.config')) {
    const hasMigrations = sourceFiles(folder, /^_journal\.json$|^migration\.sql$/).length > 0;
    return { migrate: `${exec} drizzle-kit ${hasMigrations ? 'migrate' : 'push'}` };
  }
  if (firstExisting(folder, ['.sequelizerc'])) {
    const hasSeeders = sourceFiles(folder, /\.c?js$/).some((path) => /(^|\/)seeders\//.test(path));
    const seed = hasSeeders ? `${exec} sequelize-cli db:seed:all` : undefined;
    return { migrate: `${exec} sequelize-cli db:migrate`, seed };
  }
  if (!configOf(folder, 'knexfile')) return {};
  const hasSeeds = sourceFiles(folder, /\.[cm]?[jt]s$/).some((path) => /(^|\/)seeds\//.test(path));
  return { migrate: `${exec} knex migrate:latest`, seed: hasSeeds ? `${exec} knex seed:run` : undefined };
}

/** The project's own scripts come before what its tools would do by default. */
export function nodeData(folder: string, manifest: Manifest, { run, exec }: Manager): string[] {
  const script = (pattern: RegExp): string | undefined => {
    const [name] =
      Object.entries(manifest.scripts ?? {}).find(
        ([each, command]) => pattern.test(each) && !NOT_FOR_SETUP.test(command),
      ) ?? [];
    return name && `${run} run ${name}`;
  };
  const { migrate, seed } = toolCommands(folder, manifest, exec);
  return [script(MIGRATE) ?? migrate, script(SEED) ?? seed].filter((step) => step !== undefined);
}
