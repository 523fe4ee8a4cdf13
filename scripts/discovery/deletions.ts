// A request that deletes becomes a flow, which first makes the row that it takes.
import { escapeTemplate } from '../../runners/workload/template.ts';
import type { Capture } from '../captures/capture.ts';
import { thingIn } from '../captures/looks.ts';
import { idsIn, linkClue } from './clues.ts';
import { mayLockOut } from './harm.ts';
import { literalsOf, match, parametersOf, shapeOf, type Route } from './route.ts';
import { LATE_SEQ, NEW, isAccepted } from './rows.ts';
import { isRedirect, type Answer, type Step } from './session.ts';
import type { Finding, Survey } from './survey.ts';

const MADE = 'made';
/** Stands for the row's id until the path is written. */
const MARK = 'LOADGRIDMADE';

/** The path before its last parameter. */
function ownerOf({ path }: Route): string {
  return shapeOf(literalsOf(path).slice(0, -1).join('{}'));
}

function creatorOf({ findings }: Survey, route: Route): Finding | undefined {
  const creators = findings.filter(({ step, addsRows, before }) => step && addsRows && !before);
  const placeOf = (creator: Finding): string => shapeOf(creator.route.path).replace(NEW, '');
  return (
    creators.find((each) => placeOf(each) === ownerOf(route)) ??
    creators.find((each) => thingIn(placeOf(each)) === thingIn(ownerOf(route)))
  );
}

/** In the reply, or in the address that it redirects to. */
function idIn(
  survey: Survey,
  answer: Answer,
  name: string,
): { value: string | number; capture: Capture } | undefined {
  const [field] = idsIn(answer, name);
  if (field) return field;
  const { location = '' } = answer;
  const { path = '' } = (isRedirect(answer) && survey.routeOf('GET', location)?.route) || {};
  const segments = match(path, location) ?? [];
  const clue =
    segments.length > 0 &&
    linkClue({ ...answer, text: location }, path, segments.length - 1, segments.at(-1) ?? '', true);
  return clue && clue.source
    ? { value: clue.value, capture: { header: 'location', ...(clue.source.capture as object) } }
    : undefined;
}

async function tryFlow(survey: Survey, finding: Finding, { step: create, filling }: Finding): Promise<void> {
  const [{ session }, { route }] = [survey, finding];
  const names = parametersOf(route.path);
  const parents = filling?.clues.slice(0, names.length - 1) ?? [];
  if (!create || parents.length < names.length - 1) return;
  const id = idIn(survey, await session.send(create, LATE_SEQ), names.at(-1) ?? '');
  if (!id) return;
  const address = survey.stepFor(route, { clues: [...parents, { value: MARK }], query: '' }, true);
  const tokens = Object.entries(create.form ?? {}).filter(([, value]) => value.startsWith('${csrf'));
  const stepAt = (value: string): Step => ({
    ...address,
    path: address.path.replace(MARK, () => value),
    ...(route.method === 'POST' &&
      create.form && { form: Object.fromEntries(tokens), headers: create.headers }),
  });
  const answer = await session.send(stepAt(escapeTemplate(encodeURIComponent(id.value))));
  if (!isAccepted(answer)) return;
  Object.assign(finding, {
    before: { ...create, name: `${create.name}, to delete`, capture: { [MADE]: id.capture } },
    step: { ...stepAt(`\${${MADE}}`), ...(isRedirect(answer) && { expect: { status: '3xx' } }) },
    addsRows: true,
    miss: undefined,
  });
}

export async function findDeletions(survey: Survey): Promise<void> {
  for (const finding of survey.findings.filter(({ miss }) => miss === 'deletes')) {
    const { method, path } = finding.route;
    // Beside a POST, a GET only asks whether to.
    const isQuestion = method === 'GET' && survey.at('POST', path);
    const creator =
      path.includes('{') && !isQuestion && !mayLockOut(path, []) && creatorOf(survey, finding.route);
    if (creator) {
      await survey.session.attempt(() =>
        tryFlow(survey, finding, creator).then(() => finding.miss === undefined),
      );
    }
  }
}
