// Counts calls with V8's precise coverage, through a session in its own process, so no debugging port is opened.
import fs = require('node:fs');
import net = require('node:net');
import path = require('node:path');
import threads = require('node:worker_threads');
import type { Profiler } from 'node:inspector';
import type {
  FunctionCalls,
  LoadedFile,
  ProbeOrder,
  ProbeReport,
  ProbeSettings,
} from '../../probe-report.ts';
import Callers = require('./callers.cjs');
import StatementLog = require('./statement-log.cjs');

function count(setting: string): void {
  const settings = JSON.parse(setting) as ProbeSettings;
  const id = `${process.pid}-${threads.threadId}`;
  const callers = new Callers(settings.root);
  const log = new StatementLog(callers, settings.relayPorts);
  const session = new (require('node:inspector') as typeof import('node:inspector')).Session();
  const scripts: { file: string; scriptId: string }[] = [];
  let isOwn = false;

  // A session in the same thread answers before `post` returns.
  const ask = <Answer,>(method: string, parameters: object = {}): Answer => {
    let answer: unknown;
    session.post(method, parameters, (_error, result) => (answer = result));
    return answer as Answer;
  };
  const load = ({ file, scriptId }: (typeof scripts)[number]): LoadedFile => ({
    file,
    source: ask<{ scriptSource: string } | undefined>('Debugger.getScriptSource', { scriptId })?.scriptSource,
  });
  const callsIn = ({ url, functions }: Profiler.ScriptCoverage): ProbeReport['files'] => {
    const file = Callers.pathOf(url);
    // How often Node's own functions run depends on timers, and on how bytes arrive.
    if (file.startsWith('node:') || file.startsWith(__dirname)) return [];
    // The first range is the function's, and the others are its blocks'.
    const all = functions.flatMap(({ functionName, ranges: [whole] }): FunctionCalls[] =>
      whole ? [[functionName, whole.startOffset, whole.endOffset, whole.count]] : [],
    );
    return [{ file, functions: callers.isOwn(file) ? all : all.filter(([, , , calls]) => calls > 0) }];
  };
  const report = (): string =>
    JSON.stringify({
      id,
      stack: 'node',
      files:
        ask<{ result: Profiler.ScriptCoverage[] } | undefined>(
          'Profiler.takePreciseCoverage',
        )?.result.flatMap(callsIn) ?? [],
      loaded: scripts.splice(0).map(load),
      ...log.take(),
    } satisfies ProbeReport);

  session.connect();
  session.on('Debugger.scriptParsed', ({ params: { url, scriptId } }) => {
    const file = Callers.pathOf(url);
    if (!callers.isOwn(file)) return;
    scripts.push({ file, scriptId });
    if (!isOwn) quietly(() => fs.writeFileSync(path.join(settings.folder, `${id}.own`), ''));
    isOwn = true;
  });
  ask('Debugger.enable');
  ask('Debugger.setSkipAllPauses', { skip: true });
  ask('Profiler.enable');
  // Without `detailed`, each `await` and `yield` would count as one more call.
  if (settings.countsCalls) ask('Profiler.startPreciseCoverage', { callCount: true, detailed: true });

  // The hub waits for each answer, so an order arrives by itself.
  const hub = net.connect(path.join(settings.folder, 'hub'));
  hub.unref().on('error', () => {});
  hub.on('data', (order) =>
    quietly(() => {
      hub.write(`${report()}\n`);
      log.follow((JSON.parse(String(order)) as ProbeOrder).follows);
    }),
  );
  process.on('exit', () =>
    quietly(() => {
      const file = path.join(settings.folder, id);
      fs.writeFileSync(file, report());
      fs.renameSync(file, `${file}.last`);
    }),
  );
}

/** The server must go on. loadgrid sees that no report came. */
function quietly(work: () => void): void {
  try {
    work();
  } catch {}
}

export = count;
