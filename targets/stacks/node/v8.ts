// V8's own sampling profiler, for Node.
import { readFileSync, readdirSync, renameSync, writeFileSync } from 'node:fs';
import type { Profiler as Inspector, Runtime } from 'node:inspector';
import { isAbsolute, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import {
  GARBAGE_COLLECTION,
  NATIVE_CODE,
  type Frame,
  type Profiler,
  type Recording,
  type StackSample,
} from '../profiler.ts';
import { nodeLibraries } from './libraries.ts';
import { PROBE_FOLDER } from './probing.ts';
import { SourceMaps, type Compiled } from './source-maps.ts';
import { until } from '../tool.ts';

interface Report {
  profile: Inspector.Profile;
  /** By address. Null for those that no sample met. */
  scripts: Record<string, Compiled | null>;
  thread?: number;
}

const INTERVAL_MS = 1;
/** For the threads that are not waited for by name. */
const STRAGGLER_MS = 50;
const SPECIAL: Record<string, Frame> = {
  '(garbage collector)': GARBAGE_COLLECTION,
  '(program)': NATIVE_CODE,
};

function pathOf(url: string): string {
  return url.startsWith('file:') ? fileURLToPath(url) : url;
}

function frameOf(
  { functionName, url, lineNumber, columnNumber }: Runtime.CallFrame,
  maps: SourceMaps,
  report: Report,
): Frame {
  // V8 lends this name to a file's nameless functions, whether they are exported or not.
  const name = (functionName !== 'module.exports' && functionName) || '(anonymous)';
  if (url === '') return (Object.hasOwn(SPECIAL, name) && SPECIAL[name]) || { name, kind: 'native' };
  const path = pathOf(url);
  if (!isAbsolute(path)) return { name, kind: 'library', file: path, line: lineNumber + 1 };
  const origin = maps.origin(path, lineNumber + 1, columnNumber, report.scripts[url] ?? undefined);
  const isMinified = /^[\w$]{1,2}$/.test(functionName);
  return {
    name: (isMinified && origin.name) || name,
    kind: nodeLibraries.placeOf(origin.file) || /^(node:|<)/.test(origin.file) ? 'library' : 'own',
    file: origin.file,
    line: origin.line,
  };
}

function samplesOf(report: Report, maps: SourceMaps): StackSample[] {
  const { nodes, samples = [] } = report.profile;
  const counts = new Map<number, number>();
  for (const id of samples) counts.set(id, (counts.get(id) ?? 0) + 1);
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const found: StackSample[] = [];
  // Not recursive, since the server's own stacks may be very deep.
  const waiting = (nodes[0]?.children ?? []).map((id) => ({ id, above: [] as Frame[] }));
  for (const { id, above } of waiting) {
    const { callFrame, children = [] } = byId.get(id) as Inspector.ProfileNode;
    if (callFrame.functionName === '(idle)' || pathOf(callFrame.url).startsWith(PROBE_FOLDER)) continue;
    const frames = [...above, frameOf(callFrame, maps, report)];
    if (counts.has(id)) found.push({ frames, count: counts.get(id) ?? 0, thread: report.thread });
    waiting.push(...children.map((child) => ({ id: child, above: frames })));
  }
  return found;
}

export const v8Profiler: Profiler = {
  name: 'v8',
  intervalMs: INTERVAL_MS,
  needsNoPids: true,
  async start(pids: number[], folder: string): Promise<Recording> {
    const ending = (suffix: string): string[] => readdirSync(folder).filter((name) => name.endsWith(suffix));
    writeFileSync(join(folder, 'order'), JSON.stringify({ pids, intervalMs: INTERVAL_MS }));
    renameSync(join(folder, 'order'), join(folder, 'start'));
    await until(() => ending('-0.started').length >= Math.max(1, pids.length), 2000);
    if (ending('.started').length === 0) {
      throw new Error(
        "Node did not load the profiler. Have the server's command add to NODE_OPTIONS, not replace it.",
      );
    }
    await sleep(STRAGGLER_MS);
    const maps = new SourceMaps();
    let reports: Report[] = [];
    return {
      loadedFiles: () => [
        ...reports.flatMap(({ scripts }) => Object.keys(scripts).map(pathOf)),
        ...maps.sources,
      ],
      async stop(): Promise<StackSample[]> {
        writeFileSync(join(folder, 'stop'), '');
        await until(() => ending('.started').length === 0, 3000);
        reports = ending('.json').map(
          (name) => JSON.parse(readFileSync(join(folder, name), 'utf8')) as Report,
        );
        return reports.flatMap((report) => samplesOf(report, maps));
      },
    };
  },
};
