// gRPC over HTTP/2. Above this layer, messages are JSON.
import { unescape } from 'node:querystring';
import { unzipSync } from 'node:zlib';
import { messageOf } from '../../../targets/input/input-error.ts';
import { LIMITS } from '../../limits.ts';
import { methodsIn, type GrpcMethod } from '../../workload/protobuf.ts';
import { headerValue, type Fault, type Reply } from '../../workload/reply.ts';
import type { Request } from '../../workload/request.ts';
import type { WorkloadSpec } from '../../workload/spec.ts';
import type { Connection, Exchange, Tap } from '../direct/connection.ts';
import { CUT_SHORT, GRPC_PREFIX_BYTES, HALF_A_MESSAGE, splitterFor } from './event-splitters.ts';
import { Layer, Relay } from './layer.ts';

/** By their numbers. */
const STATUS_NAMES = [
  'OK',
  'CANCELLED',
  'UNKNOWN',
  'INVALID_ARGUMENT',
  'DEADLINE_EXCEEDED',
  'NOT_FOUND',
  'ALREADY_EXISTS',
  'PERMISSION_DENIED',
  'RESOURCE_EXHAUSTED',
  'FAILED_PRECONDITION',
  'ABORTED',
  'OUT_OF_RANGE',
  'UNIMPLEMENTED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
  'UNAUTHENTICATED',
];

/** As JSON. One that cannot be read fails only the checks that read it, as a body does. */
function readMessage(
  frame: Buffer,
  method: GrpcMethod,
): Pick<Reply, 'body' | 'isUndecodable' | 'unknownAnys'> {
  const unknownAnys: string[][] = [];
  try {
    const sent = frame.subarray(GRPC_PREFIX_BYTES);
    const bytes = frame[0] === 0 ? sent : unzipSync(sent, { maxOutputLength: LIMITS.bodyBytes });
    const json = method.decode(bytes, (keys) => unknownAnys.push(keys));
    return { body: Buffer.from(JSON.stringify(json)), unknownAnys };
  } catch {
    return { body: frame, isUndecodable: true };
  }
}

/** `stream.only` speaks of JSON, and the stream beneath this layer sees frames. */
function rulesForFrames({ eventRules }: Request, method: GrpcMethod): Request['eventRules'] {
  const counts = eventRules?.counts;
  if (!counts) return eventRules;
  return { ...eventRules, counts: (frame, type) => counts(readMessage(frame, method).body ?? frame, type) };
}

/** A static request is encoded once. */
const encodings = new WeakMap<Request, Request>();

function encoded(request: Request, method: GrpcMethod): Request {
  let framed = encodings.get(request);
  if (!framed) {
    const body = Buffer.concat([
      Buffer.alloc(GRPC_PREFIX_BYTES),
      method.encode(JSON.parse(request.body?.toString() ?? '{}')),
    ]);
    body.writeUInt32BE(body.length - GRPC_PREFIX_BYTES, 1);
    encodings.set(
      request,
      (framed = { ...request, body, keepHeaders: true, eventRules: rulesForFrames(request, method) }),
    );
  }
  return framed;
}

/** A stream that says OK may be empty, and one that was cut has no status. */
function faultIn({ headers, wasCut, fault }: Reply): Fault | undefined {
  const status = headerValue(headers, 'grpc-status');
  if (status === '0') return fault === HALF_A_MESSAGE ? fault : undefined;
  if (status === undefined) {
    return wasCut
      ? fault
      : { code: 'NO_GRPC_STATUS', subject: 'grpc-status', expected: 'OK', actual: 'missing' };
  }
  const code = STATUS_NAMES[Number(status) || -1] ?? 'UNKNOWN';
  const message = headerValue(headers, 'grpc-message');
  return {
    code,
    subject: 'grpc-status',
    expected: 'OK',
    actual: message ? `${code} (${unescape(message)})` : code,
  };
}

/** Counts the messages of every unary reply, whether or not its body is kept. */
class UnaryTap implements Tap {
  #messages = 0;
  #isCutShort = false;
  readonly #split = splitterFor('application/grpc', (_frame, type) => {
    this.#messages++;
    this.#isCutShort = type === CUT_SHORT;
  });

  onHead(): void {}

  onData(piece: Buffer): void {
    this.#split(piece);
  }

  finish(): Fault | undefined {
    this.#split(undefined);
    if (this.#isCutShort) return HALF_A_MESSAGE;
    if (this.#messages === 1) return undefined;
    const code = this.#messages === 0 ? 'NO_MESSAGE' : 'TOO_MANY_MESSAGES';
    return { code, subject: 'the number of messages', expected: '1', actual: String(this.#messages) };
  }
}

function decoded(reply: Reply, method: GrpcMethod, unary: UnaryTap | undefined): Reply {
  const fault = faultIn(reply) ?? unary?.finish();
  const frame = unary ? reply.body : reply.lastEvent;
  return { ...reply, fault, lastEvent: undefined, ...(!fault && frame && readMessage(frame, method)) };
}

class GrpcLayer extends Layer {
  readonly #methods: Map<string | undefined, GrpcMethod>;

  constructor(inner: Connection, methods: Map<string | undefined, GrpcMethod>) {
    super(inner);
    this.#methods = methods;
  }

  send(exchange: Exchange): void {
    const method = this.#methods.get(exchange.request.step.grpc);
    if (!method) return this.inner.send(exchange);
    let request: Request;
    try {
      request = encoded(exchange.request, method);
    } catch (error) {
      const fault = {
        code: 'BAD_REQUEST',
        subject: 'the request',
        expected: 'one that fits its type',
        actual: `unfit (${messageOf(error)})`,
      };
      return void setImmediate(() => exchange.failed(fault.code, performance.now(), fault));
    }
    const tap = method.streamsReplies ? undefined : new UnaryTap();
    const relay = new Relay(exchange, request, (status, reply, now) =>
      exchange.answered(status, decoded(reply, method, tap), now),
    );
    relay.tap = tap;
    this.inner.send(relay);
  }
}

export function grpcLayer({ protos = [] }: WorkloadSpec): (inner: Connection) => Connection {
  const methods = new Map<string | undefined, GrpcMethod>(
    methodsIn(protos).map((method) => [method.name, method]),
  );
  return (inner) => new GrpcLayer(inner, methods);
}
