// The seam for protocols: a layer is a connection that sends through another one.
import type { Fault, Reply } from '../../workload/reply.ts';
import type { Request } from '../../workload/request.ts';
import type { Connection, Exchange, Tap } from '../direct/connection.ts';

export abstract class Layer<Inner extends Connection = Connection> implements Connection {
  protected readonly inner: Inner;

  constructor(inner: Inner) {
    this.inner = inner;
  }

  abstract send(exchange: Exchange): void;

  get isUp(): boolean {
    return this.inner.isUp;
  }

  get isSilent(): boolean | undefined {
    return this.inner.isSilent;
  }

  open(): Promise<void> {
    return this.inner.open();
  }

  expire(sentBefore: number, now: number): void {
    this.inner.expire(sentBefore, now);
  }

  async settle(): Promise<void> {
    await this.inner.settle?.();
  }

  abandon(): void {
    this.inner.abandon();
  }
}

type OnReply = (status: number, reply: Reply, now: number) => void;

/** What a layer sends for an exchange. The reply goes to the layer, and all else straight to that exchange. */
export class Relay implements Exchange {
  readonly request: Request;
  sentAt: number;
  tap: Tap | undefined;
  readonly #outer: Exchange;
  readonly #onReply: OnReply;

  constructor(outer: Exchange, request: Request, onReply: OnReply) {
    this.request = request;
    this.sentAt = outer.sentAt;
    this.#outer = outer;
    this.#onReply = onReply;
  }

  get firstByteAt(): number {
    return this.#outer.firstByteAt;
  }

  set firstByteAt(at: number) {
    this.#outer.firstByteAt = at;
  }

  get resends(): number {
    return this.#outer.resends;
  }

  set resends(count: number) {
    this.#outer.resends = count;
  }

  excuse(ms: number): void {
    this.sentAt += ms;
    this.#outer.excuse(ms);
  }

  answered(status: number, reply: Reply | undefined, now: number): void {
    this.#onReply(status, reply ?? { headers: [], body: undefined }, now);
  }

  failed(code: string, now: number, fault?: Fault): void {
    this.#outer.failed(code, now, fault);
  }
}
