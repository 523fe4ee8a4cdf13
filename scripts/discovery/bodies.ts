// The bodies that a write might take, the likeliest first.
import { isMapping } from '../../runners/experiment/document.ts';
import { asText } from '../../runners/workload/template.ts';
import { endingFor } from '../../targets/input/sample-files.ts';
import { singular } from '../captures/looks.ts';
import { written } from './clues.ts';
import type { Body, Route } from './route.ts';
import { BODY_STYLES, bodyFor, flattened, withSampleUrls, type BodyStyle } from './samples.ts';
import type { Answer, Step } from './session.ts';
import type { Filling, Survey } from './survey.ts';
import { amended } from './validation.ts';

export const FOREIGN_KEY: RegExp = /^(.+?)(?:[_-]ids?|Ids?|IDs?)$/;
const MOST_AMENDMENTS = 8;
const PLAIN: BodyStyle = { onlyRequired: true, isNumbered: true };

export function withBody(step: Step, { kind, schema }: Body, value: unknown): Step {
  const { method, ...rest } = step;
  // A body implies a POST.
  const plain = method === 'POST' ? rest : step;
  if (kind === 'json') return { ...plain, json: value ?? {} };
  const fields = Object.entries(isMapping(value) ? value : {}).filter(([, item]) => item !== null);
  const texts = Object.fromEntries(fields.map(([name, item]) => [name, asText(item)]));
  if (kind === 'form') return { ...plain, form: texts };
  const files = Object.entries(flattened(schema).properties ?? {}).flatMap(([name, inner]) => {
    const { format, contentMediaType } = flattened(flattened(inner).items ?? inner);
    return format === 'binary' || contentMediaType
      ? [[name, { sample: endingFor(contentMediaType ?? '') }] as const]
      : [];
  });
  return { ...plain, multipart: { ...texts, ...Object.fromEntries(files) } };
}

function stepOf(survey: Survey, route: Route, filling: Filling, body: Body, style: BodyStyle): Step {
  const value = bodyFor(body.schema, style, (name, { type }) => {
    if (/password/i.test(name)) return survey.account.password;
    // A number that is called after another kind of row is its id too.
    const resource = type !== 'array' && (FOREIGN_KEY.exec(name)?.[1] ?? (type === 'integer' && name));
    const [clue] = resource ? survey.cluesOf(singular(resource), resource === name ? 'id' : name) : [];
    return clue && written(survey.session, clue, name.replace(/\W/g, ''));
  });
  return withBody(survey.stepFor(route, filling, true), body, value);
}

/**
 * Each is made only when it is to be sent, since its captures are forgotten if it fails.
 * It is handed the answer that refused the last.
 */
export function* waysOfWriting(
  survey: Survey,
  route: Route,
  filling: Filling,
): Generator<() => Step, void, Answer> {
  const { body = { kind: 'json', schema: { type: 'object' } } } = route;
  const way = (own: Body, style: BodyStyle) => (): Step => stepOf(survey, route, filling, own, style);
  const example = survey.exampleOf(route);
  const given = [
    ...(route.body ? BODY_STYLES : []).map((style) => way(body, style)),
    ...(example === undefined ? [] : [way({ kind: 'json', schema: { example } }, PLAIN)]),
  ];
  for (const make of given) yield make;
  let { schema } = body;
  for (let round = 0; round < MOST_AMENDMENTS; round++) {
    const learnt = amended(schema, yield way({ ...body, schema }, PLAIN));
    if (JSON.stringify(bodyFor(learnt, PLAIN)) === JSON.stringify(bodyFor(schema, PLAIN))) break;
    schema = learnt;
  }
  for (const make of survey.session.isSandboxed ? [way({ ...body, schema }, PLAIN), ...given] : []) {
    yield () => withSampleUrls(make());
  }
}
