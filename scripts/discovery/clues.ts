// Values for parameters, and where a fresh server will give them again.
import { escapeTemplate } from '../../runners/workload/template.ts';
import { escapePattern } from '../../targets/relocation.ts';
import { leavesOf, patternAfter, type Capture, type Leaf } from '../captures/capture.ts';
import { isCounter, looksLikeId, plainName } from '../captures/looks.ts';
import { literalsOf } from './route.ts';
import type { Answer, Session } from './session.ts';

export interface Clue {
  value: string | number;
  /** Absent for a value that will be the same next time. */
  source?: { answer: Answer; capture: Capture };
}

const ID_KEYS = ['id', '_id', 'uuid', 'pk', 'slug', 'key', 'code', 'username', 'name'];

export interface Field extends Leaf, Clue {
  /** Finds it again, even where that is not needed. */
  capture: Capture;
}

/** The shallowest first, and of each list only the first row. */
export function fieldsOf(answer: Answer): Field[] {
  return leavesOf(answer.json, { rows: 1, deepest: 3 }).flatMap((leaf) => {
    // https://google.aip.dev/122: a name such as `books/1` ends in the id.
    const id =
      leaf.key === 'name' &&
      /^(?:[a-z][\w-]*\/[\w-]+\/)*[a-z][\w-]*s\/([\w-]+)$/.exec(String(leaf.value))?.[1];
    const field = id
      ? { ...leaf, key: 'id', value: id, capture: { json: leaf.path, regex: '[^/]+$' } }
      : { ...leaf, capture: leaf.path };
    return { ...field, source: isCounter(field.value) ? undefined : { answer, capture: field.capture } };
  });
}

/** Values that the reply also gives as the whole path of an address, as that of a short link. */
export function addressesIn(answer: Answer): Clue[] {
  const fields = fieldsOf(answer);
  const paths = fields.flatMap(({ value }) => /^https?:\/\/[^/]+\/([^/]+)$/.exec(String(value))?.[1] ?? []);
  return fields.filter(({ value }) => paths.includes(String(value)) && !isCounter(value));
}

/** What in a reply about some resource may be the parameter `name` of one of them. */
export function idsIn(answer: Answer, name: string): Field[] {
  const fields = fieldsOf(answer);
  const named = ID_KEYS.filter((key) => plainName(name).endsWith(plainName(key)));
  // `/users/{userId}` takes a user's `id` before a `userId` that a row may have.
  return [
    ...new Set([...named.toSorted((a, b) => b.length - a.length), name, ...ID_KEYS.slice(0, 5)]),
  ].flatMap(
    (wanted) =>
      fields.find(({ key }) => key === wanted || (wanted === name && plainName(key) === plainName(name))) ??
      [],
  );
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** For the value that a link on a page gives the parameter of that index. Nothing if it could not be found again. */
export function linkClue(
  answer: Answer,
  path: string,
  index: number,
  segment: string,
  isFresh = false,
): Clue | undefined {
  const value = decoded(segment);
  if (!isFresh && (isCounter(value) || !looksLikeId(segment))) return { value };
  const before = literalsOf(path)
    .slice(0, index + 1)
    .map(escapePattern)
    .join('[^/]+');
  // The second is for a relative link.
  const capture =
    patternAfter(before, segment, answer.text) ?? patternAfter('href="(?:[^"]*?/)??', segment, answer.text);
  return capture && { value, source: { answer, capture } };
}

/** As the experiment will say it: the value itself, or a reference to a capture that is called `name`. */
export function written(session: Session, { value, source }: Clue, name: string): string | number {
  if (source) {
    return session.referenceTo(value) ?? session.capture(source.answer, name, source.capture, value);
  }
  return typeof value === 'string' ? escapeTemplate(value) : value;
}
