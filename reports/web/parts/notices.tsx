import type { JSX } from 'preact';
import type { ThresholdResult } from '../../analysis/result.ts';
import type { PlacedWarning } from '../../notation/labels.ts';
import { plural } from '../../notation/numbers.ts';
import { describeThreshold } from '../../text/outline.ts';
import { linkTo, useTitle } from '../route.ts';
import { Section } from './controls.tsx';
import { Prose } from './prose.tsx';

const SHOWN_AT_ONCE = 12;

export function NotFound({ reason = 'No page has this address.' }: { reason?: string }): JSX.Element {
  useTitle('Not found');
  return (
    <>
      <h1>Not found</h1>
      <p class="notice" role="alert">
        <Prose text={reason} /> <a href={linkTo('')}>Go to the first page</a>
      </p>
    </>
  );
}

/** Shows the first items, and the rest on request. */
export function Abridged({
  items,
  noun,
  asList,
}: {
  items: JSX.Element[];
  noun: string;
  asList?: boolean;
}): JSX.Element {
  const wrap = (part: JSX.Element[]): JSX.Element =>
    asList ? <ul class="sentences">{part}</ul> : <div>{part}</div>;
  // Hiding one or two would save no room.
  const count = items.length <= SHOWN_AT_ONCE + 3 ? items.length : SHOWN_AT_ONCE;
  return (
    <>
      {wrap(items.slice(0, count))}
      {count < items.length && (
        <details>
          <summary>{plural(items.length - count, `more ${noun}`)}</summary>
          {wrap(items.slice(count))}
        </details>
      )}
    </>
  );
}

function Notice({ warning: { code, message, cells } }: { warning: PlacedWarning }): JSX.Element {
  const [summary = '', ...quoted] = message.split('\n');
  return (
    <div class="notice">
      <p>
        <code class="code">{code}</code> <Prose text={summary} />
      </p>
      {quoted.length > 0 && <pre>{quoted.join('\n')}</pre>}
      {cells.length > 0 && cells.length <= 2 && <p class="note">In {cells.join('; ')}</p>}
      {cells.length > 2 && (
        <details>
          <summary>In {plural(cells.length, 'cell')}</summary>
          <ul class="sentences note">
            {cells.map((cell) => (
              <li>{cell}</li>
            ))}
          </ul>
        </details>
      )}
    </div>
  );
}

export function Warnings({ warnings }: { warnings: PlacedWarning[] }): JSX.Element | null {
  if (warnings.length === 0) return null;
  return (
    <Section title="Warnings">
      <Abridged
        noun="warning"
        items={warnings.map((warning) => (
          <Notice warning={warning} />
        ))}
      />
    </Section>
  );
}

export function Thresholds({ thresholds }: { thresholds: ThresholdResult[] }): JSX.Element | null {
  if (thresholds.length === 0) return null;
  const breachedFirst = thresholds.toSorted((a, b) => Number(a.passed) - Number(b.passed));
  return (
    <Section title="Thresholds">
      <Abridged
        asList
        noun="threshold"
        items={breachedFirst.map((threshold) => (
          <li class={threshold.passed ? undefined : 'bad'}>{describeThreshold(threshold)}</li>
        ))}
      />
    </Section>
  );
}
