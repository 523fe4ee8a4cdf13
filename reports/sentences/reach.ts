// Whether the load reached the change.
import type { Reach } from '../../runners/record/work.ts';
import { someOf } from '../notation/labels.ts';
import { describeCaller } from '../notation/statements.ts';

const DOUBTS: Record<NonNullable<Reach['doubt']>, string> = {
  'other-language': 'only Node, Python and Go tell which functions ran',
  'no-probe':
    "no process reported running the project's code. Have the command add to NODE_OPTIONS and PYTHONPATH, not replace them, and name a Go program itself",
  'no-source-map':
    'some loaded code cannot be traced to its source. Build it with source maps, or in Python install it as editable',
  'lost-process':
    'one of the processes did not report, being killed, blocked, under another profiler or started without the probe',
  'not-all-sent': 'not every request was sent and answered while counting',
};

export function describeReach(reach: Reach | undefined): string[] {
  if (!reach) return [];
  const { unreached, hasRun, doubt } = reach;
  return [
    ...(unreached.length > 0
      ? [`Changed, but reached by no request: ${someOf(unreached.map(describeCaller))}.`]
      : []),
    ...(doubt && !hasRun ? [`Whether the load reached the change is not known: ${DOUBTS[doubt]}.`] : []),
  ];
}
