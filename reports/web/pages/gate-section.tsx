import type { JSX } from 'preact';
import type { RunResult } from '../../analysis/result.ts';
import { capitalized } from '../../notation/labels.ts';
import type { Verdict } from '../../statistics/stopping-rule.ts';
import { Prose } from '../parts/prose.tsx';

/** What is known of a gate where both of its sides are at hand. */
export interface GateOutcome {
  verdict: Verdict | undefined;
  headline: string | undefined;
  /** To its comparison. */
  link: string;
}

export function areSidesOfGate(one: RunResult, other: RunResult): boolean {
  return one.pairing !== undefined && one.pairing.id === other.pairing?.id && one.id !== other.id;
}

export function GateSection({
  run: { pairing },
  gate,
}: {
  run: RunResult;
  gate?: GateOutcome;
}): JSX.Element | null {
  if (!pairing) return null;
  const verdict = gate?.verdict ?? pairing.verdict;
  return (
    <section class={`verdict ${verdict ?? ''}`} aria-label="Gate">
      <h2>{gate?.headline || (verdict ? `${capitalized(verdict)}.` : 'No verdict is stored.')}</h2>
      <p>
        This run is the {pairing.side} of a gate.{' '}
        {gate ? (
          <a href={gate.link}>See both sides compared</a>
        ) : (
          <Prose text="The gate's own report compares both sides, and so does `loadgrid view`." />
        )}
      </p>
    </section>
  );
}
