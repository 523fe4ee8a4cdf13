// From a profiler's stacks to a record: the same in any checkout, and bounded in size.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { Packages } from '../../targets/profilers/packages.ts';
import type { Frame } from '../../targets/stacks/profiler.ts';
import type { TimedStack } from '../../targets/profilers/thread-shares.ts';
import { placeWithin } from '../../targets/relocation.ts';
import { libraryPlaceOf } from '../../targets/stacks/stacks.ts';
import type { FrameRecord, ProfileRecord } from '../record/profile.ts';
import { shortened } from '../record/samples.ts';
import { calledByOwner, frameKey, ownerOf, type Stack } from '../record/stacks.ts';

const MOST = { depth: 128, characters: 200 };
const RARE: FrameRecord = { name: '(rare stacks)', kind: 'library' };
/** As Express, Fastify, Flask, FastAPI and their kin declare one. */
const ROUTE =
  /[\w)]\.(get|post|put|patch|delete|all|route)\(\s*["'`](\/[^"'`]*)["'`](?:.*methods\s*=\s*[[(]\s*["'](\w+))?/;

function linesOf(file: string, sources: Map<string, string[]>): string[] {
  try {
    if (!sources.has(file)) sources.set(file, readFileSync(file, 'utf8').split('\n'));
  } catch {
    sources.set(file, []);
  }
  return sources.get(file) ?? [];
}

function describe(
  { name, kind, file, line }: Frame,
  root: string,
  sources: Map<string, string[]>,
  packages: Packages,
): FrameRecord {
  const place =
    file !== undefined && isAbsolute(file)
      ? kind === 'own'
        ? (placeWithin(root, file) ?? file)
        : (libraryPlaceOf(file) ?? file)
      : file;
  const frame = {
    name: shortened(name, MOST.characters),
    kind,
    file: place && shortened(place, MOST.characters),
    line,
    package: kind === 'library' && file ? packages.of(file)?.name : undefined,
  };
  const text =
    kind === 'own' && file && line && isAbsolute(file)
      ? linesOf(file, sources)[line - 1]?.slice(0, 500).trim()
      : undefined;
  if (text === undefined) return frame;
  const [, verb, path, method = verb === 'route' ? 'get' : verb] = ROUTE.exec(text) ?? [];
  return {
    ...frame,
    route: path && `${method?.toUpperCase()} ${path}`,
    anchor: name === '(anonymous)' ? createHash('sha256').update(text).digest('hex').slice(0, 8) : undefined,
  };
}

/** The heaviest first. */
function merged(stacks: Stack[], idOf: (frame: FrameRecord) => number): Stack[] {
  const byPath = new Map<string, Stack>();
  for (const { frames, samples, ms } of stacks) {
    const path = frames.map(idOf).join(' ');
    const known = byPath.get(path) ?? { frames, samples: 0, ms: 0 };
    byPath.set(path, { frames: known.frames, samples: known.samples + samples, ms: known.ms + ms });
  }
  return [...byPath.values()].toSorted((a, b) => b.ms - a.ms);
}

function numbering(): { idOf(frame: FrameRecord): number; frames: FrameRecord[] } {
  const [byKey, byObject, frames] = [
    new Map<string, number>(),
    new Map<FrameRecord, number>(),
    [] as FrameRecord[],
  ];
  const idOf = (frame: FrameRecord): number => {
    const id = byObject.get(frame) ?? byKey.get(frameKey(frame)) ?? frames.push(frame) - 1;
    if (!byObject.has(frame)) byKey.set(frameKey(frame), id);
    byObject.set(frame, id);
    return id;
  };
  return { idOf, frames };
}

/** The function that a stack's time is put down to, and the last frame of each package that this called. */
function outline(frames: FrameRecord[]): FrameRecord[] {
  const [owner, called] = [ownerOf(frames), calledByOwner(frames)];
  const exits = called.filter((frame, at) => frame.package && frame.package !== called[at + 1]?.package);
  return owner.kind === 'own' ? [owner, ...exits] : [...exits.filter((frame) => frame !== owner), owner];
}

/** How many stacks are kept in each form, from the heaviest to the rarest. */
const FORMS: [most: number, shorten: (frames: FrameRecord[]) => FrameRecord[]][] = [
  [1000, (frames) => frames],
  [300, (frames) => [RARE, ...outline(frames)]],
  [200, (frames) => [RARE, ownerOf(frames)]],
  [1, () => [RARE]],
];

/** Rare stacks lose their callers, but keep the function that their time is put down to. No time is lost. */
export function compactProfile(
  timed: TimedStack[],
  root: string,
  loadedFiles: string[] = [],
): Pick<ProfileRecord, 'frames' | 'stacks' | 'packages'> {
  const [sources, described] = [new Map<string, string[]>(), new Map<Frame, FrameRecord>()];
  const packages = new Packages();
  for (const file of new Set(loadedFiles)) packages.of(file);
  const recordOf = (frame: Frame): FrameRecord =>
    described.get(frame) ??
    (described.set(frame, describe(frame, root, sources, packages)).get(frame) as FrameRecord);
  const { idOf: draftId } = numbering();
  let left = timed.map((stack) => ({ ...stack, frames: stack.frames.slice(-MOST.depth).map(recordOf) }));
  const kept = FORMS.flatMap(([most, shorten]) => {
    left = merged(
      left.map((stack) => ({ ...stack, frames: shorten(stack.frames) })),
      draftId,
    );
    return left.splice(0, most);
  });
  const { idOf, frames } = numbering();
  const stacks = kept.map((stack) => ({
    path: stack.frames.map(idOf).join(' '),
    samples: stack.samples,
    ms: Number(stack.ms.toFixed(3)),
  }));
  return { frames, stacks, packages: packages.versions };
}
