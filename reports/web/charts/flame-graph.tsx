import flamegraph, { type Chart, type FlameNode } from 'd3-flame-graph';
import { select } from 'd3-selection';
import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { sum } from '../../../runners/record/counts.ts';
import { frameLabel } from '../../notation/frames.ts';
import { formatMs } from '../../notation/numbers.ts';
import { useRoute } from '../route.ts';
import { themeColour } from '../theme.ts';
import { matchesIn, pathTo, type FlameTree } from './flame-tree.ts';

interface Props {
  title: string;
  tree: FlameTree;
  /** It is drawn anew when this changes. */
  version: string;
  colourOf(node: FlameTree): string;
  /** What follows a frame's name when it is pointed at. */
  figuresOf(node: FlameTree): string;
}

function labelOf({ frame, name }: FlameTree): string {
  return frame ? frameLabel(frame) : name;
}

/** Plain text, not a pattern. */
function matches(node: FlameTree, term: string): boolean {
  return term !== '' && labelOf(node).toLowerCase().includes(term.toLowerCase());
}

/** Where a key leads from the last frame of the path. Nothing for a key that has no use here. */
function stepFrom(path: FlameTree[], key: string): FlameTree | undefined {
  const [here, parent] = path.toReversed();
  const beside = (offset: number): FlameTree | undefined =>
    here && parent?.children[parent.children.indexOf(here) + offset];
  const steps: Record<string, FlameTree | undefined> = {
    ArrowDown: here?.children[0],
    ArrowUp: parent,
    ArrowLeft: beside(-1),
    ArrowRight: beside(1),
    Escape: path[0],
  };
  return key in steps ? (steps[key] ?? here) : undefined;
}

export function FlameGraph({ title, tree, version, colourOf, figuresOf }: Props): JSX.Element {
  const holder = useRef<HTMLDivElement>(null);
  const chart = useRef<Chart<FlameTree>>(undefined);
  const [width, setWidth] = useState(0);
  const route = useRoute();
  const term = route.get('search') ?? '';
  const found = matchesIn(tree, (node) => matches(node, term)).toSorted((a, b) => b.value - a.value);
  const path = pathTo(tree, route.get('zoom') ?? '');
  const zoomed = path.slice(1).at(-1);
  const zoomTo = ({ place }: FlameTree): void => route.set({ zoom: place || undefined });
  const onKeyDown = (event: KeyboardEvent): void => {
    const next = event.altKey || event.metaKey ? undefined : stepFrom(zoomed ? path : [tree], event.key);
    if (!next) return;
    event.preventDefault();
    zoomTo(next);
  };
  const drawing = [version, width, themeColour('text')].join();
  const describe = (node: FlameTree): string => `${labelOf(node)}: ${figuresOf(node)}`;
  useEffect(() => {
    const observer = new ResizeObserver(() => setWidth(holder.current?.clientWidth ?? 0));
    if (holder.current) observer.observe(holder.current);
    return () => observer.disconnect();
  }, []);
  useEffect(() => {
    if (!holder.current || width === 0) return undefined;
    const drawn = flamegraph<FlameTree>()
      .width(width)
      .cellHeight(20)
      .minFrameSize(2)
      .transitionDuration(0)
      .inverted(true)
      .resetHeightOnZoom(true)
      .label(({ data }) => describe(data))
      .color(({ data, highlight }) => (highlight ? themeColour('flame-found') : colourOf(data)))
      .setSearchMatch(({ data }, text) => matches(data, text));
    // The library marks what it hides in the data itself.
    drawn(select<HTMLElement, unknown>(holder.current).datum(structuredClone(tree)));
    drawn.search(term);
    chart.current = drawn;
    return () => drawn.destroy();
  }, [drawing]);
  useEffect(() => {
    if (!holder.current || !chart.current || width === 0) return;
    // The library reports a zoom that it was told to make as a click.
    chart.current.onClick(() => {}).resetZoom();
    const root = select<HTMLElement, FlameNode<FlameTree>>(holder.current).datum();
    const node = root.descendants().find(({ data }) => data.place === zoomed?.place);
    if (node) chart.current.zoomTo(node);
    chart.current.onClick(({ data }) => zoomTo(data));
  }, [drawing, zoomed?.place]);
  useEffect(() => chart.current?.search(term), [term]);
  return (
    <figure aria-label={title}>
      <div class="controls">
        <label>
          Search
          <input
            type="search"
            value={term}
            placeholder="function or file"
            onInput={(event) => route.set({ search: event.currentTarget.value || undefined })}
            onKeyDown={({ key }) => key === 'Enter' && found[0] && zoomTo(found[0])}
          />
        </label>
        <button type="button" class="button" disabled={!zoomed} onClick={() => zoomTo(tree)}>
          Zoom out
        </button>
      </div>
      <p class="note" role="status">
        {zoomed
          ? `${describe(zoomed)}.`
          : 'Click a frame to zoom in, or Tab to the graph and use the arrow keys.'}
        {term !== '' && ` Found: ${formatMs(sum(found.map(({ value }) => value)))} per request.`}
      </p>
      <div
        class="flames"
        ref={holder}
        role="application"
        aria-label="Frames. The arrow keys zoom, and Escape zooms out."
        tabIndex={0}
        onKeyDown={onKeyDown}
      />
    </figure>
  );
}
