// The package ships no types. These are the parts that are used.
declare module 'd3-flame-graph' {
  import type { Selection } from 'd3-selection';

  export interface FlameNode<Data> {
    data: Data;
    highlight?: boolean;
    descendants(): FlameNode<Data>[];
  }

  export interface Chart<Data> {
    (selection: Selection<HTMLElement, Data, null, undefined>): void;
    width(pixels: number): this;
    cellHeight(pixels: number): this;
    minFrameSize(pixels: number): this;
    transitionDuration(ms: number): this;
    inverted(rootOnTop: boolean): this;
    resetHeightOnZoom(reset: boolean): this;
    label(text: (node: FlameNode<Data>) => string): this;
    color(colour: (node: FlameNode<Data>) => string): this;
    setSearchMatch(matches: (node: FlameNode<Data>, term: string) => boolean): this;
    onClick(listener: (node: FlameNode<Data>) => void): this;
    search(term: string): void;
    zoomTo(node: FlameNode<Data>): void;
    resetZoom(): void;
    destroy(): void;
  }

  export default function flamegraph<Data>(): Chart<Data>;
}
