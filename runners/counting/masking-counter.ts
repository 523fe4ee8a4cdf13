// Values go no further than this: each statement that a target sent comes out by itself, and without them.
import { basename } from 'node:path';
import { Counter, type Work } from '../../targets/counting/counter.ts';
import type { DatabasePlaces } from '../../targets/databases/databases.ts';
import type { SentStatement } from '../../targets/stacks/probe-report.ts';
import { planStatements, type Planning } from '../plans/planner.ts';
import type { Dialect } from '../record/sql-tokens.ts';
import { readingsOf } from './statement-text.ts';

/** What makes two statements the same. */
export type Identity = Pick<SentStatement, 'service' | 'database' | 'text'>;

/** A port, a process id or a hash in a database's name is another on each side. */
const SERIAL = /(?=[a-f]*\d)[\da-f]{8,}|\d{4,}/gi;

function dialectOf(service: string): Dialect {
  return service.startsWith('PostgreSQL') ? 'postgres' : service.startsWith('MySQL') ? 'mysql' : 'sqlite';
}

export function keyOfStatement({ service, database, text }: Identity): string {
  return JSON.stringify([service, database, text]);
}

export class MaskingCounter extends Counter {
  /** The latest of each kind, as it was sent. */
  readonly #samples = new Map<string, SentStatement>();

  #masked(sent: SentStatement): SentStatement[] {
    // The relay reads no more of a command than is kept.
    if (sent.service.startsWith('Redis')) return [sent];
    const readings = readingsOf(sent.text, dialectOf(sent.service));
    // The options of an address may hold a key.
    const database =
      sent.database && basename(sent.database.replace(/^file:|\?[^]*/g, '')).replace(SERIAL, '?');
    return readings.map(({ text, sent: whole }) => {
      const masked = { ...sent, database, text, values: undefined, ms: sent.ms / readings.length };
      this.#samples.set(keyOfStatement(masked), { ...sent, text: whole });
      return masked;
    });
  }

  override async take(follows = true): Promise<Work> {
    const work = await super.take(follows);
    return { ...work, statements: work.statements.flatMap((sent) => this.#masked(sent)) };
  }

  /** The plans of statements that it gave, by `keyOfStatement`. */
  plan(statements: SentStatement[], places: DatabasePlaces): Promise<Planning> {
    const keys = new Set(statements.map(keyOfStatement));
    return planStatements(places, new Map([...this.#samples].filter(([key]) => keys.has(key))));
  }
}

/** Where no side uses two databases of a service, their names do not count: each side may well have its own. */
export function identityAmong(sides: SentStatement[][]): (statement: SentStatement) => Identity {
  const several = new Set<string>();
  for (const statements of sides) {
    const last = new Map(statements.map(({ service, database }) => [service, database]));
    for (const { service, database } of statements) if (database !== last.get(service)) several.add(service);
  }
  return ({ service, database, text }) => ({
    service,
    database: several.has(service) ? database : undefined,
    text,
  });
}
