// Node closes a module's file once it is read, so only
// V8 knows which scripts run. It is asked after the load, since listing them slows the process.
import fs = require('node:fs');
import path = require('node:path');
import threads = require('node:worker_threads');

function listScripts(): string[] {
  const session = new (require('node:inspector') as typeof import('node:inspector')).Session();
  const urls: string[] = [];
  session.connect();
  session.on('Debugger.scriptParsed', ({ params }) => urls.push(params.url));
  session.post('Debugger.enable');
  session.disconnect();
  return urls;
}

/** A timer's CPU would count as the server's, so it polls only where the folder cannot be watched. */
function whenChanged(watched: string, look: () => void): { close(): void } {
  try {
    return fs.watch(watched, { persistent: false }, look).on('error', () => {});
  } catch {
    const timer = setInterval(look, 50).unref();
    return { close: () => clearInterval(timer) };
  }
}

export = (folder: string): void => {
  if (!threads.isMainThread || !process.features.inspector || !fs.existsSync(folder)) return;
  const own = path.join(folder, String(process.pid));
  const watcher = whenChanged(folder, () => {
    if (!fs.existsSync(path.join(folder, 'asked')) || !fs.existsSync(`${own}.waiting`)) return;
    watcher.close();
    fs.writeFileSync(`${own}.waiting`, JSON.stringify(listScripts()));
    fs.renameSync(`${own}.waiting`, `${own}.json`);
  });
  fs.writeFileSync(`${own}.waiting`, '');
};
