// The outline of JavaScript and TypeScript, as written or as a compiler left it.
import { createHash } from 'node:crypto';
import { createRequire } from 'node:module';
import type * as Babel from '@babel/parser';
import type { Outline, OutlinedFunction, Position } from '../outline.ts';

interface SyntaxNode {
  type: string;
  start: number;
  end: number;
  loc: Record<'start' | 'end', { line: number; column: number }>;
  [field: string]: unknown;
}

/** What a node lies in. */
interface Scope {
  path: string;
  parent?: number;
}

const FUNCTION =
  /^(Function(Declaration|Expression)|ArrowFunctionExpression|(Object|Class|ClassPrivate)Method)$/;
const ONLY_TYPES =
  /^(TS(InterfaceDeclaration|TypeAliasDeclaration|Declare\w+|IndexSignature)|EmptyStatement)$/;
const AROUND_AN_EXPRESSION = /^TS(As|Satisfies|NonNull|Instantiation)Expression$|^TSTypeAssertion$/;
const NO_CODE =
  /^(start|end|loc|extra|shorthand|\w*[cC]omments|directives|interpreter|sourceType|returnType|(superT|t)ype(Annotation|Parameters|Arguments)|implements|accessibility|readonly|definite|override|abstract)$/;
const VERBS = /^(get|post|put|patch|delete|all)$/;
const ANONYMOUS = '(anonymous)';

function isNode(value: unknown): value is SyntaxNode {
  return typeof (value as SyntaxNode | null)?.type === 'string';
}

function child(node: SyntaxNode | undefined, field: string): SyntaxNode | undefined {
  let value = node?.[field];
  while (isNode(value) && AROUND_AN_EXPRESSION.test(value.type)) value = value.expression;
  return isNode(value) ? value : undefined;
}

function children(node: SyntaxNode | undefined, field: string): SyntaxNode[] {
  return [node?.[field]].flat().filter(isNode);
}

function nameIn(node: SyntaxNode | undefined): string | undefined {
  if (!node) return undefined;
  if (node.type === 'StringLiteral') return String(node.value);
  return typeof node.name === 'string' ? node.name : nameIn(child(node, 'property') ?? child(node, 'id'));
}

/** The name that a node gives to what it holds. */
function nameGivenBy(node: SyntaxNode | undefined): string | undefined {
  return nameIn(child(node, node?.type === 'AssignmentExpression' ? 'left' : node?.key ? 'key' : 'id'));
}

function routeOf(call: SyntaxNode | undefined): string | undefined {
  const [verb = '', path] = [nameIn(child(call, 'callee')), children(call, 'arguments')[0]?.value];
  return VERBS.test(verb) && String(path).startsWith('/')
    ? `${verb.toUpperCase()} ${String(path)}`
    : undefined;
}

function isFunction(node: SyntaxNode | undefined): boolean {
  return FUNCTION.test(node?.type ?? '');
}

/** Such as `pg.Pool` for `require('pg').Pool`. */
function requiredBy(node: SyntaxNode | undefined): string | undefined {
  const [callee, [first]] = [nameIn(child(node, 'callee')), children(node, 'arguments')];
  if (callee === 'require') return first?.type === 'StringLiteral' ? nameIn(first) : undefined;
  if (/^__import(Default|Star)$/.test(callee ?? '')) return requiredBy(first);
  const whole = node?.type === 'MemberExpression' ? requiredBy(child(node, 'object')) : undefined;
  return whole && `${whole}.${nameIn(node)}`;
}

function isExport(node: SyntaxNode | undefined): boolean {
  return (
    node?.type === 'MemberExpression' &&
    [node, child(node, 'object')].some((part) => nameIn(part) === 'exports')
  );
}

class Outliner {
  readonly functions: OutlinedFunction[] = [];
  readonly bindings = new Map<string, string>();

  /** Notes what an assignment to `exports` binds, and tells whether it does no more. */
  #onlyExports(assignment: SyntaxNode | undefined): boolean {
    const [left, right] = [child(assignment, 'left'), child(assignment, 'right')];
    if (assignment?.type !== 'AssignmentExpression' || !isExport(left)) return false;
    const pairs =
      right?.type === 'ObjectExpression'
        ? children(right, 'properties').map((each) => [child(each, 'key'), child(each, 'value') ?? each])
        : [[left, right]];
    for (const [name, value] of pairs) {
      if (value?.type === 'Identifier') this.bindings.set(`export ${nameIn(name)}`, String(value.name));
    }
    return pairs.every(
      ([, value]) =>
        value?.type === 'Identifier' ||
        value?.operator === 'void' ||
        isFunction(value) ||
        this.#onlyExports(value),
    );
  }

  /** Notes the names that a statement outside any function binds, and tells whether it does no more. */
  #onlyBinds(node: SyntaxNode): boolean {
    const specifiers = children(node, 'specifiers');
    for (const each of specifiers) {
      const [local, exported] = [nameIn(child(each, 'local')), nameIn(child(each, 'exported'))];
      const target = exported ? local : nameIn(child(each, 'imported'));
      this.bindings.set(
        exported ? `export ${exported}` : `${local}`,
        `${nameIn(child(node, 'source'))} ${target}`,
      );
    }
    if (node.type === 'ExpressionStatement') return this.#onlyExports(child(node, 'expression'));
    if (node.type === 'ExportNamedDeclaration') return !node.declaration;
    if (node.type !== 'VariableDeclarator') {
      return specifiers.length > 0 || node.type === 'FunctionDeclaration';
    }
    const [id, required] = [child(node, 'id'), requiredBy(child(node, 'init'))];
    for (const each of required ? [id, ...children(id, 'properties')] : []) {
      const name = nameIn(child(each, 'value') ?? each);
      if (name) this.bindings.set(name, `${required} ${nameGivenBy(each)}`);
    }
    return required !== undefined || isFunction(child(node, 'init'));
  }

  #addFunction(node: SyntaxNode, holder: SyntaxNode | undefined, scope: Scope): void {
    const body = child(node, 'body') as SyntaxNode;
    const at = ({ loc }: SyntaxNode, end: 'start' | 'end', shift = 0): Position => [
      loc[end].line,
      loc[end].column + shift,
    ];
    const braces = body.type === 'BlockStatement' ? 1 : 0;
    const [name = ANONYMOUS, route] = [nameGivenBy(node) ?? nameGivenBy(holder), routeOf(holder)];
    const outlined: OutlinedFunction = {
      name,
      route,
      path: `${scope.path}/${route ?? name}`,
      parent: scope.parent,
      line: (child(node, 'key') ?? node).loc.start.line,
      start: at(node, 'start'),
      end: at(node, 'end'),
      body: [at(body, 'start', braces), at(body, 'end', -braces)],
      anchor: braces ? at(body, 'start') : at(node, 'start'),
      digest: '',
    };
    const parent = this.functions.push(outlined) - 1;
    outlined.digest = digestOf(this.#fieldsOf(node, { path: outlined.path, parent }));
  }

  #fieldsOf(node: SyntaxNode, scope: Scope): string {
    return Object.entries(node)
      .filter(([field, value]) => !NO_CODE.test(field) && value !== null && value !== undefined)
      .filter(([field]) => field !== 'optional' || node.type !== 'Identifier')
      .map(
        ([field, value]) =>
          `${field}(${[value].flat().flatMap((each) => this.textOf(each, node, scope) || [])})`,
      )
      .join('');
  }

  /** The code as text, or nothing where it does nothing. The functions in it are outlined on the way. */
  textOf(node: unknown, holder: SyntaxNode | undefined, scope: Scope): string {
    if (!isNode(node)) return JSON.stringify(node);
    if (ONLY_TYPES.test(node.type) || node.declare || node.importKind === 'type') return '';
    if (AROUND_AN_EXPRESSION.test(node.type)) return this.textOf(node.expression, holder, scope);
    const isOutermost = scope.parent === undefined;
    const isInert = isOutermost && this.#onlyBinds(node);
    if (isFunction(node)) {
      this.#addFunction(node, holder, scope);
      return isInert || (isOutermost && holder?.type === 'ClassBody') ? '' : 'function';
    }
    if (node.type === 'VariableDeclaration' || /^Export(Named|Default)Declaration$/.test(node.type)) {
      const parts = [...children(node, 'declarations'), ...children(node, 'declaration')];
      return parts.flatMap((part) => this.textOf(part, node, scope) || []).join();
    }
    const name = /^(Class(Declaration|Expression)|ObjectExpression)$/.test(node.type)
      ? (nameGivenBy(node) ?? nameGivenBy(holder))
      : undefined;
    const text = this.#fieldsOf(node, name ? { ...scope, path: `${scope.path}/${name}` } : scope);
    return isInert ? '' : text;
  }
}

function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}

/** Throws when the text cannot be parsed. */
export function outlineJavaScript(text: string, file: string): Outline {
  const dialect: Babel.ParserPlugin[] = /\.[cm]?ts$/.test(file)
    ? ['typescript']
    : file.endsWith('.tsx')
      ? ['typescript', 'jsx']
      : ['jsx'];
  // Loaded by need, since every command loads the stacks.
  const { parse } = createRequire(import.meta.url)('@babel/parser') as typeof Babel;
  const { program } = parse(text, {
    sourceType: 'unambiguous',
    errorRecovery: true,
    attachComment: false,
    allowReturnOutsideFunction: true,
    plugins: [...dialect, 'decorators-legacy', 'decoratorAutoAccessors'],
  });
  const outliner = new Outliner();
  const digest = digestOf(outliner.textOf(program, undefined, { path: '' }));
  return { functions: outliner.functions, digest, bindings: Object.fromEntries(outliner.bindings) };
}
