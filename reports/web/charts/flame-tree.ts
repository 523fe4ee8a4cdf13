import type { FrameRecord } from '../../../runners/record/profile.ts';
import { frameKey, type Stack } from '../../../runners/record/stacks.ts';
import { frameName } from '../../notation/frames.ts';

export interface FlameTree {
  name: string;
  /** Stands for its stack in a URL. It is the same on both sides of a comparison, and empty for the root. */
  place: string;
  frame: FrameRecord | undefined;
  /** CPU per request here and below: on the side that is drawn, and on the other. */
  value: number;
  otherValue: number;
  children: FlameTree[];
}

/** FNV-1a, over UTF-16 units. */
function hashOf(text: string): string {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) {
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  }
  return (hash >>> 0).toString(36);
}

function leaf(frame?: FrameRecord, parent?: FlameTree): FlameTree {
  const place = frame ? hashOf(`${parent?.place} ${frameKey(frame)}`) : '';
  return { name: frame ? frameName(frame) : 'all', place, frame, value: 0, otherValue: 0, children: [] };
}

export function flameTree(drawn: Stack[], other: Stack[]): FlameTree {
  const root = leaf();
  const indexes = new Map<FlameTree, Map<string, FlameTree>>();
  const childOf = (parent: FlameTree, frame: FrameRecord): FlameTree => {
    const index = indexes.get(parent) ?? new Map<string, FlameTree>();
    const child =
      index.get(frameKey(frame)) ??
      (parent.children[parent.children.push(leaf(frame, parent)) - 1] as FlameTree);
    indexes.set(parent, index.set(frameKey(frame), child));
    return child;
  };
  for (const [stacks, key] of [
    [drawn, 'value'],
    [other, 'otherValue'],
  ] as const) {
    for (const { frames, ms } of stacks) {
      let node = root;
      node[key] += ms;
      for (const frame of frames) (node = childOf(node, frame))[key] += ms;
    }
  }
  for (const node of indexes.keys()) {
    node.children = node.children.filter(({ value }) => value > 0).toSorted((a, b) => b.value - a.value);
  }
  return root;
}

/** From the root down to the frame at that place. Empty when the tree lacks it. */
export function pathTo(node: FlameTree, place: string): FlameTree[] {
  if (node.place === place) return [node];
  for (const child of node.children) {
    const path = pathTo(child, place);
    if (path.length > 0) return [node, ...path];
  }
  return [];
}

/** The outermost frames that match. */
export function matchesIn(node: FlameTree, matches: (node: FlameTree) => boolean): FlameTree[] {
  return matches(node) ? [node] : node.children.flatMap((child) => matchesIn(child, matches));
}
