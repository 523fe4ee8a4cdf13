// A request for each root field of a GraphQL schema, which the server tells of itself. https://spec.graphql.org/October2021/#sec-Introspection
import { isMapping } from '../../runners/experiment/document.ts';
import { escapeTemplate } from '../../runners/workload/template.ts';
import { singular, thingIn } from '../captures/looks.ts';
import { fieldsOf, written } from './clues.ts';
import { mayLockOut } from './harm.ts';
import { SLOW_MS } from './reading.ts';
import { nameOf, type Schema } from './route.ts';
import { makeMore } from './rows.ts';
import { bodyFor } from './samples.ts';
import { isOk, type Answer, type Step } from './session.ts';
import type { Finding, Survey } from './survey.ts';

interface Reference {
  kind: string;
  name: string | null;
  ofType?: Reference | null;
}

interface Member {
  name: string;
  type: Reference;
  args?: Member[];
}

interface Type {
  name: string;
  fields: Member[] | null;
  inputFields: Member[] | null;
  enumValues: { name: string }[] | null;
}

interface Introspected {
  queryType: { name: string };
  mutationType: { name: string } | null;
  types: Type[];
}

const USUAL_PATHS = ['/graphql', '/api/graphql', '/graphql/', '/query'];
const TYPE =
  'type { kind name ofType { kind name ofType { kind name ofType { kind name ofType { kind name } } } } }';
const INTROSPECTION = `{ __schema { queryType { name } mutationType { name } types { name enumValues { name } inputFields { name ${TYPE} } fields { name ${TYPE} args { name ${TYPE} } } } } }`;
const SCALARS: Record<string, Schema> = {
  Int: { type: 'integer' },
  Float: { type: 'number' },
  Boolean: { type: 'boolean' },
  ID: { type: 'string', const: '1' },
};
const [DEPTH, MOST_FIELDS] = [2, 12];
const NO_ERRORS = { json: { '$.errors': { exists: false } } };

function nameIn({ name, ofType }: Reference): string {
  return name ?? (ofType ? nameIn(ofType) : '');
}

function spelt({ kind, name, ofType }: Reference): string {
  return ofType ? (kind === 'LIST' ? `[${spelt(ofType)}]` : `${spelt(ofType)}!`) : (name ?? '');
}

function needed(members: Member[] | null = []): Member[] {
  return (members ?? []).filter(({ type }) => type.kind === 'NON_NULL');
}

class Types {
  readonly #byName: Map<string, Type>;

  constructor({ types }: Introspected) {
    this.#byName = new Map(types.map((type) => [type.name, type]));
  }

  fieldsOf(name = ''): Member[] {
    return this.#byName.get(name)?.fields ?? [];
  }

  /** A connection's edges and nodes are no level of their own. */
  selection({ type }: Member, depth: number, wrappers = 2): string {
    const name = nameIn(type);
    if (/^(SCALAR|ENUM)$/.test(kindOf(type))) return '';
    const inner = this.fieldsOf(name).filter(({ args }) => needed(args).length === 0);
    const parts = inner.flatMap((field) => {
      const isWrapper = wrappers > 0 && /^(edges|nodes?)$/.test(field.name);
      const isLeaf = /^(SCALAR|ENUM)$/.test(kindOf(field.type));
      if (!isLeaf && !isWrapper && depth <= 1) return [];
      return (
        field.name +
        (isWrapper ? this.selection(field, depth, wrappers - 1) : this.selection(field, depth - 1, wrappers))
      );
    });
    return ` { ${parts.slice(0, MOST_FIELDS).join(' ') || '__typename'} }`;
  }

  schemaOf(members: Member[], depth = 0): Schema {
    const schemaOf = (type: Reference): Schema => {
      if (type.ofType) {
        return type.kind === 'LIST' ? { type: 'array', items: schemaOf(type.ofType) } : schemaOf(type.ofType);
      }
      const { inputFields, enumValues } = this.#byName.get(type.name ?? '') ?? {};
      if (inputFields) return this.schemaOf(depth < 3 ? needed(inputFields) : [], depth + 1);
      return enumValues
        ? { enum: enumValues.map(({ name }) => name) }
        : (SCALARS[type.name ?? ''] ?? { type: 'string' });
    };
    const properties = Object.fromEntries(members.map(({ name, type }) => [name, schemaOf(type)]));
    return { type: 'object', properties, required: Object.keys(properties) };
  }
}

function kindOf({ kind, ofType }: Reference): string {
  return ofType ? kindOf(ofType) : kind;
}

function stepFor(survey: Survey, types: Types, { route }: Finding, field: Member, isMutation: boolean): Step {
  const args = needed(field.args);
  const variables = bodyFor(types.schemaOf(args), { onlyRequired: true, isNumbered: isMutation }, (name) => {
    const thing = /id$/i.test(name) && singular(thingIn(name) || thingIn(nameIn(field.type)));
    const answers = survey.findings.flatMap(
      ({ answer, route: { operation } }) => (operation && answer) || [],
    );
    const clue = answers
      .flatMap(fieldsOf)
      .find(({ key, parent }) => key === 'id' && thingIn(parent) === thing);
    return clue && written(survey.session, clue, `${thing}_id`);
  });
  const listed = (each: (member: Member) => string): string =>
    args.length > 0 ? `(${args.map(each).join(', ')})` : '';
  const call =
    field.name + listed(({ name }) => `${name}: $${name}`) + types.selection(field, isMutation ? 1 : DEPTH);
  const query = `${isMutation ? 'mutation' : 'query'}${listed(({ name, type }) => `$${name}: ${spelt(type)}`)} { ${call} }`;
  return {
    name: escapeTemplate(nameOf(route)),
    path: escapeTemplate(route.path),
    json: { query, ...(args.length > 0 && { variables }) },
    expect: NO_ERRORS,
  };
}

function hasWorked(answer: Answer): boolean {
  return isOk(answer) && isMapping(answer.json) && answer.json.errors === undefined;
}

async function send(
  survey: Survey,
  types: Types,
  path: string,
  field: Member,
  isMutation: boolean,
): Promise<void> {
  const { session } = survey;
  const finding = survey.add({ method: 'POST', path, operation: field.name });
  if (!finding || (isMutation && finding.miss === undefined)) return;
  const harm =
    session.harmOf({ method: 'GET', path: field.name }) ??
    (isMutation && mayLockOut(field.name, [], true) ? 'harmful' : undefined);
  finding.miss = harm ?? 'no-body';
  if (harm || (isMutation && !/^(create|add|new|post|insert)/i.test(field.name))) return;
  await session.attempt(async () => {
    const step = stepFor(survey, types, finding, field, isMutation);
    const answer = await (isMutation ? session.keep(step) : session.send(step));
    const isLocked = /unauth|forbidden|log(ged)? ?in|permission/i.test(answer.text);
    if (!hasWorked(answer)) {
      finding.miss = isLocked ? 'login' : needed(field.args).length > 0 ? 'no-body' : 'fails';
    } else if (isMutation) await makeMore(survey, finding, answer);
    else Object.assign(finding, answer.ms > SLOW_MS ? { miss: 'slow' } : { step, answer, miss: undefined });
    return finding.miss === undefined;
  });
}

export async function exploreGraphql(survey: Survey): Promise<void> {
  const named = survey.findings.flatMap(({ route }) =>
    /graphql|gql/i.test(route.path) && !route.path.includes('{') ? route.path : [],
  );
  for (const path of new Set([...named, ...USUAL_PATHS])) {
    const { json } = await survey.session.send({
      path: escapeTemplate(path),
      json: { query: INTROSPECTION },
    });
    const schema = (json as { data?: Record<string, Introspected | undefined> } | undefined)?.data?.[
      '__schema'
    ];
    if (!schema) continue;
    for (const finding of survey.findings.filter(({ route }) => route.path === path)) finding.miss = 'none';
    const types = new Types(schema);
    const inOrder = (name?: string): Member[] =>
      types.fieldsOf(name).toSorted((a, b) => needed(a.args).length - needed(b.args).length);
    // A row may need another, whose id only a query gives.
    for (const isMutation of [false, true, true, false]) {
      const root = isMutation ? schema.mutationType : schema.queryType;
      for (const field of inOrder(root?.name)) await send(survey, types, path, field, isMutation);
    }
    return;
  }
}
