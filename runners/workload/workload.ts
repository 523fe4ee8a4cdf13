import { seededRandom } from '../pacing/random.ts';
import type { Share } from '../pacing/shares.ts';
import { sum } from '../record/counts.ts';
import { compileChecks } from './checks.ts';
import { PrivateData } from './private-data.ts';
import type { Reply } from './reply.ts';
import { compileRequest, type Request } from './request.ts';
import { isSecretName } from '../record/secret-names.ts';
import type { StepSpec, WorkloadSpec } from './spec.ts';
import { SWITCHING_PROTOCOLS } from './steps.ts';
import { compileEventRules } from './stream-events.ts';
import { referencesIn, type Render, type Scope } from './template.ts';
import { isGenerated, visitValues } from './values.ts';
import { UserVisit, staticVisit, type Step, type Visit } from './visit.ts';

export interface WorkloadContext {
  seed: string;
  share: Share;
  endpoint: { authority: string; tls?: unknown };
  /** The `${seq}` of the first visit. */
  firstSequence?: number;
}

interface Entry {
  weight: number;
  credit: number;
  visits: number;
  steps: Step[];
  /** Set when every visit is the same. */
  fixed: Visit | undefined;
}

export function requestNames(spec: WorkloadSpec): string[] {
  return [...new Set(spec.entries.flatMap(({ steps }) => steps.map((step) => step.name)))];
}

function referencesOf(steps: StepSpec[]): string[] {
  return referencesIn(
    steps.map(({ path, headers, body, expect, message, stream }) => [
      path,
      headers,
      body,
      expect,
      message,
      stream,
    ]),
  );
}

function capturesOf(steps: StepSpec[]): string[] {
  return steps.flatMap(({ captures }) => captures.map(({ name }) => name));
}

function asMessage({ message }: StepSpec, render: Render<Request>, isLast: boolean): Render<Request> {
  const matcher = message?.reply && compileChecks({ expect: message.reply, captures: [] });
  return (scope) =>
    Object.assign(render(scope), {
      isLast,
      isReply: matcher && ((reply: Reply) => matcher.judge(SWITCHING_PROTOCOLS, reply, scope) === undefined),
    });
}

function asStream(step: StepSpec, render: Render<Request>): Render<Request> {
  const rules = compileEventRules(step);
  return (scope) => Object.assign(render(scope), { eventRules: rules(scope) });
}

/** Hands out visits in the proportions of the mix. */
export class Workload {
  /** Steps that share a name share their figures. */
  readonly names: string[];
  /** Whether the steps of a pass must share a connection, as a WebSocket's do. */
  readonly isSticky: boolean;
  readonly #entries: Entry[];
  readonly #totalWeight: number;
  readonly #constants: Map<string, unknown>;
  readonly #nextValues: () => Scope;
  readonly #scheme: string;

  constructor(spec: WorkloadSpec, { seed, share, endpoint, firstSequence = 1 }: WorkloadContext) {
    const port = Number(/:(\d+)$/.exec(endpoint.authority)?.[1] ?? (endpoint.tls ? 443 : 80));
    const constants = new Map(Object.entries({ ...spec.constants, port }));
    const given = capturesOf(spec.once ?? []);
    const isKnob = (reference: string): boolean =>
      constants.has(reference) && !reference.startsWith('env.') && !given.includes(reference);
    const privateData = new PrivateData(spec, isKnob);
    const privateIn = (steps: StepSpec[]): string[] =>
      referencesOf(steps).filter((reference) => !isKnob(reference) && !isGenerated(reference));
    this.names = requestNames(spec);
    this.isSticky = spec.entries.some(
      ({ steps }) => steps.length > 1 && steps.some(({ message }) => message),
    );
    this.#constants = constants;
    this.#scheme = endpoint.tls ? 'https' : 'http';
    this.#nextValues = visitValues(
      spec.feeders,
      share,
      seededRandom(seed, 'values', share.index),
      firstSequence,
    );
    this.#totalWeight = sum(spec.entries.map(({ weight }) => weight));
    this.#entries = spec.entries.map(({ weight, steps: specs }) => {
      const secretNames = [
        ...referencesIn(specs).filter(isSecretName),
        ...specs.flatMap(({ captures }) =>
          captures.flatMap(({ name, at }) => ([name, at].some(isSecretName) ? name : [])),
        ),
      ];
      const steps = specs.map((step, index): Step => {
        const checks = compileChecks(step);
        // A later step may need this reply's cookies.
        const keepHeaders = checks.needsHeaders || index + 1 < specs.length;
        const render = compileRequest(step, {
          authority: endpoint.authority,
          keepHeaders,
          keepBody: checks.needsBody,
          isKnob,
          isCaptured: (reference) => given.includes(reference) || capturesOf(specs).includes(reference),
        });
        const links = step.captures.flatMap(({ name, from, at, match }) =>
          from === 'header' &&
          !match &&
          /location$/i.test(at) &&
          specs.some(({ path }) => path.startsWith(`\${${name}}`))
            ? name
            : [],
        );
        return {
          name: this.names.indexOf(step.name),
          thinkMs: step.thinkMs,
          user: step.user,
          render: step.message
            ? asMessage(step, render, step === specs.findLast(({ message }) => message))
            : step.stream
              ? asStream(step, render)
              : render,
          checks,
          privateData,
          privateNames: privateIn([step]),
          privateNamesSoFar: privateIn(specs.slice(0, index + 1)),
          secretNames,
          recaptures: capturesOf([step]).filter((name) => capturesOf(specs.slice(0, index)).includes(name)),
          links,
        };
      });
      const [only, second] = steps;
      const varies = referencesOf(specs).some(
        (reference) => !constants.has(reference) && !given.includes(reference),
      );
      const fixed =
        only && !second && !varies ? staticVisit(only, (reference) => constants.get(reference)) : undefined;
      return { weight, credit: 0, visits: 0, steps, fixed };
    });
  }

  get isStatic(): boolean {
    return this.#entries.every(({ fixed }) => fixed);
  }

  /** How many it has handed out so far, of each entry. */
  get visits(): number[] {
    return this.#entries.map(({ visits }) => visits);
  }

  nextVisit(): Visit {
    return this.#visit(this.#nextEntry());
  }

  visitTo(entry: number): Visit {
    return this.#visit(this.#entries[entry] as Entry);
  }

  /** One for each entry, whatever its weight. */
  everyVisit(): Visit[] {
    return this.#entries.map((entry) => this.#visit(entry));
  }

  #visit(entry: Entry): Visit {
    const { fixed, steps } = entry;
    entry.visits++;
    if (fixed) return fixed;
    const values = this.#nextValues();
    return new UserVisit(
      steps,
      (reference) => this.#constants.get(reference) ?? values(reference),
      this.#scheme,
    );
  }

  /** Smooth weighted round-robin: exact proportions, evenly spread. A random pick would add noise. */
  #nextEntry(): Entry {
    let chosen = this.#entries[0] as Entry;
    for (const entry of this.#entries) entry.credit += entry.weight;
    for (const entry of this.#entries) if (entry.credit > chosen.credit) chosen = entry;
    chosen.credit -= this.#totalWeight;
    return chosen;
  }
}
