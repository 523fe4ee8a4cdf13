import { useEffect, useState } from 'preact/hooks';
import type { CellResult } from '../analysis/result.ts';
import { isSelfExplaining } from '../notation/labels.ts';

const DARK = matchMedia('(prefers-color-scheme: dark)');
const NARROW = matchMedia('(max-width: 760px)');
const COLOURS = 8;
const DASHES = [[], [7, 4], [2, 3], [10, 3, 2, 3]];
const SHAPES = ['circle', 'rectRot', 'triangle', 'rect'] as const;

export interface Style {
  colour: string;
  dash: number[];
  shape: (typeof SHAPES)[number];
}

/** The colours live in the stylesheet; a canvas has to be told them. */
export function themeColour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

function useMedia(query: MediaQueryList): boolean {
  const [, setMatches] = useState(query.matches);
  useEffect(() => {
    const update = (): void => setMatches(query.matches);
    query.addEventListener('change', update);
    return () => query.removeEventListener('change', update);
  }, []);
  return query.matches;
}

/** Redraws the caller when the system switches between light and dark. */
export function useTheme(): void {
  useMedia(DARK);
}

export function useNarrow(): boolean {
  return useMedia(NARROW);
}

/**
 * Fixed by the cell's place in its run. After eight colours the dash and shape change, and the
 * colours shift by one, so that every second or fourth cell still gets a colour of its own.
 */
export function styleOf(index: number): Style {
  const lap = Math.floor(index / COLOURS);
  return {
    colour: themeColour(`series-${(index + lap) % COLOURS}`),
    dash: DASHES[lap % DASHES.length] ?? [],
    shape: SHAPES[lap % SHAPES.length] ?? 'circle',
  };
}

/** A cell as a chart draws it. */
export interface Series {
  cell: CellResult;
  name: string;
  style: Style;
}

export function shortLabel(params: CellResult['params']): string {
  const parts = Object.entries(params).map(([knob, value]) =>
    isSelfExplaining(value) ? String(value) : `${knob} ${value}`,
  );
  return parts.join(' · ') || 'all requests';
}

export function seriesOf(cell: CellResult, index: number): Series {
  return { cell, name: shortLabel(cell.params), style: styleOf(index) };
}
