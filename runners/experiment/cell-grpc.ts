// gRPC calls, checked against their .proto files before anything starts.
import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { messageOf } from '../../targets/input/input-error.ts';
import { readText } from '../../targets/input/text-file.ts';
import { importsOf, libraryFolder, methodsIn, type GrpcMethod } from '../workload/protobuf.ts';
import type { StepSpec } from '../workload/spec.ts';
import { referencesIn } from '../workload/template.ts';
import { mergeHeaders, refuseKeys, type WorkloadInput } from './cell-step.ts';
import { LIMITS } from '../limits.ts';
import { Problem, at, suggestion } from './problem.ts';
import type { StepSection } from './request-schema.ts';

export interface Protos {
  texts: string[];
  methods: GrpcMethod[];
}

function foldersUpFrom(folder: string): string[] {
  return folder === dirname(folder) ? [folder] : [folder, ...foldersUpFrom(dirname(folder))];
}

function inFile<Result>(file: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw new Problem(`${file} cannot be used: ${messageOf(error)}. Check it with protoc.`);
  }
}

/** An import is named from the root of its tree, which is the importing file's folder or one above it. */
function readProtos(files: string[]): Protos {
  const texts = new Map<string, string>();
  const visit = (file: string): void => {
    if (texts.has(file)) return;
    const text = readText(file, { maxBytes: LIMITS.protoBytes });
    texts.set(file, text);
    for (const name of inFile(file, () => importsOf(text))) {
      const found = [
        ...files,
        ...[...foldersUpFrom(dirname(file)), libraryFolder()].map((folder) => resolve(folder, name)),
      ].find((candidate) => candidate.replaceAll('\\', '/').endsWith(`/${name}`) && existsSync(candidate));
      if (!found) {
        throw new Problem(
          `${file} imports "${name}", which is not in its folder or above. List that file here too.`,
        );
      }
      visit(found);
    }
  };
  files.forEach(visit);
  return {
    texts: [...texts.values()],
    methods: inFile(files.join(', '), () => methodsIn([...texts.values()])),
  };
}

export function planProtos({ file: { proto }, folder, once }: WorkloadInput): Protos | undefined {
  return (
    proto &&
    at(['proto'], () => once(['proto', proto], () => readProtos(proto.map((name) => resolve(folder, name)))))
  );
}

function dotted(name: string): string {
  return `.${name.replace(/^\//, '').replace('/', '.')}`;
}

export function asGrpcCall(step: StepSpec, section: StepSection, protos: Protos | undefined): StepSpec {
  const { grpc = '', json = {} } = section;
  if (!protos) {
    throw new Problem('a gRPC call needs its .proto file. Name it with the top-level key proto.', ['grpc']);
  }
  refuseKeys(
    section,
    ['path', 'method', 'body', 'form', 'multipart', 'file', 'send', 'redirects'],
    'a gRPC call, whose message is json',
  );
  const fitting = protos.methods.filter(({ name }) => dotted(name).endsWith(dotted(grpc)));
  const method = fitting.length > 1 ? fitting.find(({ name }) => dotted(name) === dotted(grpc)) : fitting[0];
  if (!method) {
    throw new Problem(
      `"${grpc}" names no one method. ${suggestion(
        grpc,
        protos.methods.map(({ name }) => name),
      )}`,
      ['grpc'],
    );
  }
  if (method.streamsRequests) {
    throw new Problem('this method takes a stream, and only unary and server-streaming ones can be called.', [
      'grpc',
    ]);
  }
  if (!method.streamsReplies) refuseKeys(section, ['stream'], 'a unary method');
  try {
    if (referencesIn(json).length === 0) method.encode(json);
  } catch (error) {
    throw new Problem(`this does not fit the request of ${method.name}: ${messageOf(error)}.`, ['json']);
  }
  return {
    ...step,
    name: section.name ?? method.name,
    method: 'POST',
    path: `/${method.name}`,
    base: undefined,
    headers: mergeHeaders(step.headers, [
      ['Content-Type', 'application/grpc'],
      ['TE', 'trailers'],
    ]),
    body: { kind: 'json', value: json },
    maxRedirects: undefined,
    stream: method.streamsReplies ? (step.stream ?? {}) : undefined,
    grpc: method.name,
  };
}
