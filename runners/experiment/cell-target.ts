import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import { KINDS, restingFolder } from '../../targets/backing/built-in.ts';
import { messageOf } from '../../targets/input/input-error.ts';
import { MEBIBYTE, readText } from '../../targets/input/text-file.ts';
import type { Preparation } from '../../targets/process/launcher.ts';
import { placeholderFor } from '../../targets/service/definition.ts';
import { LOOPBACK } from '../../targets/sockets/address.ts';
import type { BackingSpec, TargetSpec } from '../../targets/target-spec.ts';
import type { Endpoint } from '../engines/job.ts';
import { planService, type Folders } from './cell-service.ts';
import { Problem, at } from './problem.ts';
import type { ExperimentFile } from './schema.ts';

type TargetSection = ExperimentFile['target'];

export type TargetPlan =
  { kind: 'url'; url: URL; endpoint: Endpoint } | { kind: 'started'; spec: TargetSpec; tls: Endpoint['tls'] };

const SHARED_KEYS = ['services', 'backing', 'proxy', 'host', 'before', 'tls', 'envInSetup'];
const BUILT_IN_KEYS = ['use', 'user', 'database', 'port', 'startTimeout'];

function planTls(
  { ca, cert, key, servername, insecure = false }: NonNullable<TargetSection['tls']>,
  folder: string,
): Endpoint['tls'] {
  const pem = (name: string, file: string | undefined): string | undefined =>
    file &&
    at(['tls', name], () => {
      const text = readText(resolve(folder, file), { maxBytes: 4 * MEBIBYTE });
      if (!text.includes('-----BEGIN ')) {
        throw new Problem(`${file} is not in PEM format. Convert it with openssl.`);
      }
      return text;
    });
  if ((cert === undefined) !== (key === undefined)) {
    throw new Problem('a client certificate needs both cert and key.', ['tls', cert ? 'cert' : 'key']);
  }
  const tls = { insecure, servername, ca: pem('ca', ca), cert: pem('cert', cert), key: pem('key', key) };
  try {
    createSecureContext(tls);
  } catch (error) {
    throw new Problem(
      `the certificate or key cannot be used (${messageOf(error)}). Give a matching pair, with no passphrase.`,
      ['tls', 'cert'],
    );
  }
  return tls;
}

function planUrl(section: TargetSection, written: string, folder: string): TargetPlan {
  const surplus = Object.keys(section).find((key) => !['url', 'unixSocket', 'tls'].includes(key));
  if (surplus) {
    throw new Problem('this applies only to a server that loadgrid starts. Remove it, or remove url.', [
      surplus,
    ]);
  }
  if (!/^(http|ws)s?:\/\//i.test(written) || !URL.canParse(written)) {
    throw new Problem('expected a URL such as http://127.0.0.1:8080/.', ['url']);
  }
  const url = new URL(written);
  const secure = url.protocol === 'https:' || url.protocol === 'wss:';
  const address = section.unixSocket
    ? { path: resolve(folder, section.unixSocket) }
    : { host: url.hostname.replace(/^\[|]$/g, ''), port: Number(url.port || (secure ? 443 : 80)) };
  return {
    kind: 'url',
    url,
    endpoint: {
      addresses: [address],
      authority: url.host,
      tls: secure ? planTls(section.tls ?? {}, folder) : undefined,
    },
  };
}

function planPreparation(
  argv: string[] | undefined,
  { commands: cwd, relocation }: Folders,
): Preparation | undefined {
  return argv && { argv, cwd, relocation };
}

function planBacking({ backing = {} }: TargetSection, taken: string[], folders: Folders): BackingSpec[] {
  return Object.entries(backing).map(([name, service]) =>
    at(['backing', name], () => {
      if (!/^[a-z][\w-]*$/i.test(name) || [...taken, 'env'].includes(name)) {
        throw new Problem('this name is taken, or is not one word of letters, digits, _ and -. Rename it.');
      }
      const { use: kind, user, database, before, ...section } = service;
      const surplus = Object.keys(service).find((key) =>
        kind ? !BUILT_IN_KEYS.includes(key) : ['user', 'database'].includes(key),
      );
      if (surplus) {
        throw new Problem(`this key ${kind ? 'does not go' : 'goes only'} with use. Remove it.`, [surplus]);
      }
      if (!kind) {
        return { ...planService(name, section, folders, false), before: planPreparation(before, folders) };
      }
      // Requests name this one by its port, and the application stores what they name.
      const port = section.port ?? (kind === 'samples' ? KINDS.samples.usualPort : undefined);
      return {
        ...planService(
          name,
          { ...section, port, command: [], cwd: placeholderFor('scratch') },
          folders,
          false,
        ),
        builtIn: { kind, user, database, resting: restingFolder(folders.commands, name) },
      };
    }),
  );
}

/** Of two services of one kind, the first gives them. */
function clientVariables(backing: BackingSpec[]): Record<string, string> {
  const each = backing.map(
    ({ name, builtIn }) =>
      builtIn && KINDS[builtIn.kind].variables?.(placeholderFor(`${name}.port`), builtIn),
  );
  return Object.assign({}, ...each.toReversed()) as Record<string, string>;
}

/** `checkUnits` is off when a setup command may yet write them. */
export function planTarget(section: TargetSection, folders: Folders, checkUnits: boolean): TargetPlan {
  if (section.url !== undefined) return planUrl(section, section.url.trim(), folders.files);
  if (section.unixSocket !== undefined) {
    throw new Problem('this goes with url. A started target gets a Unix socket from a socket unit.', [
      'unixSocket',
    ]);
  }
  const { host = LOOPBACK, before } = section;
  const surplus = section.services && Object.keys(section).find((key) => !SHARED_KEYS.includes(key));
  if (surplus) throw new Problem('with services, this key belongs inside each service.', [surplus]);
  if (!isIP(host) || /^[0.:]+$/.test(host)) {
    throw new Problem('expected one IP address of this machine, which load can be sent to.', ['host']);
  }
  const services = section.services
    ? Object.entries(section.services).map(([name, service]) =>
        at(['services', name], () => planService(name, service, folders, checkUnits)),
      )
    : [planService('server', section, folders, checkUnits)];
  const proxy = section.proxy === undefined ? services.length > 1 : section.proxy === 'haproxy';
  if (services.length === 0) throw new Problem('no service is listed. Add one.', ['services']);
  if (services.length > 1 && !proxy) {
    throw new Problem('several services need a proxy to route between them. Set proxy: haproxy.', ['proxy']);
  }
  if (services.filter(({ routes }) => routes.length === 0).length > 1) {
    throw new Problem(
      'only one service may go without routes; it gets the rest. Put one that gets no load under target.backing.',
      ['services'],
    );
  }
  if (proxy && section.tls) {
    throw new Problem('the generated HAProxy configuration speaks plain HTTP. Remove tls or proxy.', ['tls']);
  }
  const backing = planBacking(
    section,
    services.map(({ name }) => name),
    folders,
  );
  return {
    kind: 'started',
    spec: {
      services: services.map((service) => ({
        ...service,
        env: { ...clientVariables(backing), ...service.env },
      })),
      proxy,
      host,
      backing,
      envInSetup:
        section.envInSetup ?? backing.some(({ builtIn }) => builtIn && KINDS[builtIn.kind].emptyData),
      before: planPreparation(before, folders),
      data: folders.data,
      bounds: folders.bounds,
    },
    tls: section.tls && planTls(section.tls, folders.files),
  };
}
