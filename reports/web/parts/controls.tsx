import type { ComponentChildren, JSX } from 'preact';
import type { Route } from '../route.ts';
import type { Series, Style } from '../theme.ts';

export function Section({
  title,
  note,
  children,
}: {
  title: string;
  note?: string;
  children: ComponentChildren;
}): JSX.Element {
  return (
    <section aria-label={title}>
      <h2>{title}</h2>
      {note && <p class="note">{note}</p>}
      {children}
    </section>
  );
}

interface ChoiceProps {
  label: string;
  route: Route;
  parameter: string;
  value: string;
  options: [value: string, title: string][];
}

export function Choice({ label, route, parameter, value, options }: ChoiceProps): JSX.Element | null {
  if (options.length < 2) return null;
  return (
    <label>
      {label}
      <select
        aria-label={label}
        value={value}
        onChange={(event) => route.set({ [parameter]: event.currentTarget.value })}
      >
        {options.map(([option, title]) => (
          <option value={option}>{title}</option>
        ))}
      </select>
    </label>
  );
}

export function Filter({ route, example }: { route: Route; example: string }): JSX.Element {
  return (
    <label>
      Filter
      <input
        type="search"
        value={route.get('filter') ?? ''}
        placeholder={example}
        onInput={(event) => route.set({ filter: event.currentTarget.value || undefined })}
      />
    </label>
  );
}

export function Swatch({ style: { colour, dash } }: { style: Style }): JSX.Element {
  return (
    <svg class="swatch" width="22" height="10" aria-hidden="true">
      <line x1="0" y1="5" x2="22" y2="5" stroke={colour} stroke-width="3" stroke-dasharray={dash.join(' ')} />
    </svg>
  );
}

export function Legend({ series }: { series: Pick<Series, 'name' | 'style'>[] }): JSX.Element | null {
  if (series.length < 2) return null;
  return (
    <ul class="legend">
      {series.map(({ name, style }) => (
        <li>
          <Swatch style={style} />
          {name}
        </li>
      ))}
    </ul>
  );
}

/** A route parameter that holds a list of ids. */
export function pickedIn(route: Route, parameter: string): string[] | undefined {
  return route.get(parameter)?.split(',').filter(Boolean);
}

export function toggled(picked: string[], id: string): string[] {
  return picked.includes(id) ? picked.filter((other) => other !== id) : [...picked, id];
}
