// Values go no further than this: each statement that a target sent comes out by itself, and without them.
import { basename } from 'node:path';
import { Counter, type Work } from '../../targets/counting/counter.ts';
import type { SentStatement } from '../../targets/stacks/probe-report.ts';
import type { Dialect } from '../record/sql-tokens.ts';
import { statementsIn } from './statement-text.ts';

/** What makes two statements the same. */
export type Identity = Pick<SentStatement, 'service' | 'database' | 'text'>;

/** A port, a process id or a hash in a database's name is another on each side. */
const SERIAL = /(?=[a-f]*\d)[\da-f]{8,}|\d{4,}/gi;

function dialectOf(service: string): Dialect {
  return service.startsWith('PostgreSQL') ? 'postgres' : service.startsWith('MySQL') ? 'mysql' : 'sqlite';
}

function masked(sent: SentStatement): SentStatement[] {
  // The relay reads no more of a command than is kept.
  if (sent.service.startsWith('Redis')) return [sent];
  const texts = statementsIn(sent.text, dialectOf(sent.service));
  // The options of an address may hold a key.
  const database =
    sent.database && basename(sent.database.replace(/^file:|\?[^]*/g, '')).replace(SERIAL, '?');
  return texts.map((text) => ({ ...sent, database, text, ms: sent.ms / texts.length }));
}

export class MaskingCounter extends Counter {
  override async take(follows = true): Promise<Work> {
    const work = await super.take(follows);
    return { ...work, statements: work.statements.flatMap(masked) };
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
