// Talks to V8's profiler in its own process, so no debugging port is opened. Files tell it when to start and stop.
import fs = require('node:fs');
import path = require('node:path');
import threads = require('node:worker_threads');
import type { Compiled } from '../source-maps.ts';

function kernelThreadId(): number | undefined {
  return process.platform === 'linux'
    ? Number(path.basename(fs.readlinkSync('/proc/thread-self')))
    : undefined;
}

function whenThere(file: string, act: (text: string) => void): void {
  const timer = setInterval(() => {
    if (!fs.existsSync(file)) return;
    clearInterval(timer);
    try {
      act(fs.readFileSync(file, 'utf8'));
    } catch {
      // The server must go on. loadgrid sees that no profile came.
    }
  }, 20).unref();
}

function record(order: string, folder: string): void {
  const own = path.join(folder, `${process.pid}-${threads.threadId}`);
  const { pids, intervalMs } = JSON.parse(order) as { pids: number[]; intervalMs: number };
  if (pids.length > 0 && !pids.includes(process.pid)) return;
  const session = new (require('node:inspector') as typeof import('node:inspector')).Session();
  session.connect();
  session.post('Profiler.enable');
  session.post('Profiler.setSamplingInterval', { interval: 1000 * intervalMs });
  session.post('Profiler.start');
  fs.writeFileSync(`${own}.started`, '');
  whenThere(path.join(folder, 'stop'), () =>
    session.post('Profiler.stop', (_error, { profile }) => {
      const sampled = new Set(profile.nodes.map(({ callFrame }) => callFrame.url));
      // The debugger begins by announcing every script, whether it was imported or required.
      const scripts: Record<string, Compiled | null> = {};
      session.on('Debugger.scriptParsed', ({ params: { url, sourceMapURL, endLine } }) => {
        scripts[url] = sampled.has(url) ? { mapLink: sourceMapURL || undefined, lines: endLine + 1 } : null;
      });
      session.post('Debugger.enable');
      session.post('Debugger.disable');
      fs.writeFileSync(`${own}.started`, JSON.stringify({ profile, scripts, thread: kernelThreadId() }));
      fs.renameSync(`${own}.started`, `${own}.json`);
    }),
  );
}

export = (folder: string): void => whenThere(path.join(folder, 'start'), (order) => record(order, folder));
