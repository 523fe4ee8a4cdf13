// A database that the gate does not start is one for both sides, and nothing puts its data back.
import { isAbsolute } from 'node:path';
import { listInWords } from '../../reports/notation/labels.ts';
import type { CellPlan } from '../../runners/experiment/cell.ts';
import type { Experiment } from '../../runners/experiment/experiment.ts';
import type { Warning } from '../../runners/record/records.ts';
import { isWrite, stepsOf } from '../../runners/workload/steps.ts';
import { foreignRootOf, type Relocation } from '../../targets/relocation.ts';
import { isDatabaseName } from '../../targets/sandbox/database-names.ts';

export const DATABASE_URL: RegExp =
  /\b(jdbc:(?!sqlite|h2)\w+|postgres(ql)?|postgis|mysql2?|mariadb|mongodb|rediss?|mssql|sqlserver|cockroachdb|clickhouse)(\+\w+)?:\/\//i;
export const DATABASE_HOST: RegExp =
  /^(PGHOST|(\w+_)?(DB|DATABASE|POSTGRES(QL)?|MYSQL|MARIADB|MONGO(DB)?|REDIS)_HOST)$/;

function writes({ workload }: CellPlan): boolean {
  return stepsOf({ ...workload, once: [] }).some(isWrite);
}

/** Such as `sqlite:////srv/app.db`. One in the project is each side's own, or else the check of what a side uses reports it. */
function isOutsideFile(value: string, relocation: Relocation | undefined): boolean {
  const path = value.replace(/^(sqlite3?:\/\/\/|(jdbc:sqlite|file):(\/\/)?)/, '');
  return isAbsolute(path) && isDatabaseName(path) && !(relocation && foreignRootOf(path, relocation));
}

function namesIn(cell: CellPlan, settings: [string, string][], relocation: Relocation | undefined): string[] {
  if (cell.target.kind !== 'started' || !writes(cell)) return [];
  const { services, backing = [] } = cell.target.spec;
  return services.flatMap(({ env, command = [] }) => {
    const variables = { ...Object.fromEntries(settings), ...process.env, ...env };
    const named = [...Object.entries(variables), ...command.map((word) => ['the command', word])];
    return named.flatMap(([name = '', value = '']) => {
      // NUL marks a port or a folder of the trial's own. A mere host may be that of a backing service.
      const isOwn = value.includes('\0') || backing.some(({ port }) => port && value.includes(`:${port}`));
      const isHost = DATABASE_HOST.test(name) && value !== '' && backing.length === 0;
      return !isOwn && (DATABASE_URL.test(value) || isHost || isOutsideFile(value, relocation)) ? name : [];
    });
  });
}

/** `settings` are those of the .env files. Only names are told, since a value may hold a password. */
export function outsideDatabases({ cells, folders }: Experiment, settings: [string, string][]): Warning[] {
  const names = [...new Set(cells.flatMap((cell) => namesIn(cell, settings, folders.relocation)))];
  const message = `Both sides use the database in ${listInWords(names)}, and the load writes. Each side then reads the other's rows, which pile up there. Start one for each server with target.backing.`;
  return names.length > 0 ? [{ code: 'shared-database', message }] : [];
}
