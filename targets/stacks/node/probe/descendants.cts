// A worker or a child that is given an environment of its own would start without the probe.
import children = require('node:child_process');
import nodeModule = require('node:module');
import threads = require('node:worker_threads');

type Variables = Record<string, string | undefined>;

/** `edit` changes the arguments of each call, or of each `new`. */
function intercept(owner: object, name: string, edit: (words: unknown[]) => unknown[]): void {
  const handler: ProxyHandler<() => unknown> = {
    apply: (target, self, words) => Reflect.apply(target, self, edit(words)),
    construct: (target, words, derived) => Reflect.construct(target, edit(words), derived),
  };
  Reflect.set(owner, name, new Proxy(Reflect.get(owner, name), handler));
}

/** `settings` are the variables of the features that are to follow. */
function passOn(preload: string, settings: Variables): void {
  const option = `--require ${JSON.stringify(preload)}`;
  const lacksProbe = (env: Variables): boolean =>
    !env.NODE_OPTIONS?.includes(option) || Object.keys(settings).some((name) => !env[name]);
  const withProbe = (env: Variables): Variables => ({
    ...env,
    ...settings,
    NODE_OPTIONS: `${env.NODE_OPTIONS ?? ''} ${option}`.trim(),
  });
  const inOptions = (words: unknown[]): unknown[] => {
    const at = words.findIndex(
      (word, index) => index > 0 && word && typeof word === 'object' && !Array.isArray(word),
    );
    const options = words[at] as { env?: Variables | symbol } | undefined;
    const env = options?.env ?? process.env;
    if (typeof env !== 'object' || !lacksProbe(env)) return words;
    return words.toSpliced(at < 0 ? words.length : at, 1, { ...options, env: withProbe(env) });
  };
  intercept(threads, 'Worker', inOptions);
  for (const name of ['spawnSync', 'execSync', 'execFileSync']) intercept(children, name, inOptions);
  // Every other way to start a child ends here.
  intercept(children.ChildProcess.prototype, 'spawn', (words) => {
    const options = words[0] as { envPairs?: string[] };
    const env: Variables = Object.fromEntries(options.envPairs?.map((pair) => pair.split(/=(.*)/s)) ?? []);
    if (lacksProbe(env)) options.envPairs = Object.entries(withProbe(env)).map((pair) => pair.join('='));
    return words;
  });
  nodeModule.syncBuiltinESMExports();
}

export = passOn;
