import { request } from 'node:http';
import { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { ProtocolError, ResponseParser } from '../../dist/runners/engines/direct/response-parser.js';

const KEEP_ALL = { isHead: false, keepHeaders: true, keepBody: true };

/** Feeds the bytes in pieces of the given sizes through one reused buffer, as a socket does. */
function parse(text, sizes = [Infinity], expectation = KEEP_ALL) {
  const bytes = Buffer.from(text, 'latin1');
  const scratch = Buffer.alloc(bytes.length);
  const parser = new ResponseParser();
  const responses = [];
  const collect = () => {
    responses.push({ status: parser.status, keepAlive: parser.keepAlive, reply: parser.reply });
    parser.begun = false;
  };
  for (let start = 0, turn = 0; start < bytes.length; turn++) {
    const length = bytes.copy(
      scratch.fill(0),
      0,
      start,
      Math.min(bytes.length, start + sizes[turn % sizes.length]),
    );
    for (let offset = 0; offset < length;) {
      if (!parser.begun) parser.begin(expectation);
      offset = parser.feed(scratch, offset, length);
      if (parser.done) collect();
    }
    start += length;
  }
  parser.endOfStream();
  if (parser.begun && parser.done) collect();
  return responses;
}

function parseWithNode(text, method) {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  return new Promise((resolve, reject) => {
    const outgoing = request(
      { method, headers: { connection: 'keep-alive' }, createConnection: () => socket },
      async (response) => {
        resolve({
          status: response.statusCode,
          keepAlive: outgoing.shouldKeepAlive,
          body: await buffer(response),
          tag: response.headers['x-tag'],
        });
      },
    );
    outgoing.on('error', reject).end(() => {
      socket.push(Buffer.from(text, 'latin1'));
      socket.push(null);
    });
  });
}

const anyBytes = fc
  .uint8Array({ minLength: 1, maxLength: 40 })
  .map((bytes) => Buffer.from(bytes).toString('latin1'));
const sizes = fc.oneof(
  fc.constant([Infinity]),
  fc.array(fc.integer({ min: 1, max: 200 }), { minLength: 1, maxLength: 5 }),
);

function message(framings) {
  return fc.record({
    interim: fc.array(
      fc.constantFrom('HTTP/1.1 100 Continue\r\n\r\n', 'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n'),
      { maxLength: 2 },
    ),
    old: fc.boolean(),
    status: fc.constantFrom(200, 201, 204, 304, 404, 500),
    reason: fc.constantFrom(' OK', ' ', '', ' Not At All'),
    connection: fc.constantFrom(
      '',
      'Connection: close\r\n',
      'connection:Keep-Alive\r\n',
      'CONNECTION: x, close \r\n',
    ),
    framing: fc.constantFrom(...framings),
    pieces: fc.array(fc.oneof(anyBytes, fc.constant('\r\n0\r\n\r\nHTTP/1.1 200 OK\r\n\r\n')), {
      maxLength: 3,
    }),
    extension: fc.constantFrom('', ';a=b'),
    trailer: fc.constantFrom('', 'Checksum: 1\r\n'),
    tag: fc.stringMatching(/^[a-z:][a-z: ]{0,10}[a-z]$/),
  });
}

function serialize(
  { interim, old, status, reason, connection, framing, pieces, extension, trailer, tag },
  isHead = false,
) {
  const chunked = framing === 'chunked';
  const field = chunked
    ? 'Transfer-Encoding: Chunked\r\n'
    : framing === 'length'
      ? `content-LENGTH:  ${pieces.join('').length}\r\n`
      : '';
  const chunks = `${pieces.map((piece) => `${piece.length.toString(16)}${extension}\r\n${piece}\r\n`).join('')}0\r\n${trailer}\r\n`;
  const bodiless = isHead || status === 204 || status === 304;
  const head = `HTTP/1.${old && !chunked ? 0 : 1} ${status}${reason}\r\nX-Tag: ${tag}\r\n${connection}${bodiless && !isHead ? '' : field}\r\n`;
  return interim.join('') + head + (bodiless ? '' : chunked ? chunks : pieces.join(''));
}

test("agrees with Node's parser, however the bytes are split", async () => {
  const property = fc.asyncProperty(
    message(['length', 'chunked', 'eof']),
    fc.boolean(),
    sizes,
    async (parts, isHead, split) => {
      const text = serialize(parts, isHead);
      const [{ status, keepAlive, reply }, ...surplus] = parse(text, split, { ...KEEP_ALL, isHead });
      const expected = await parseWithNode(text, isHead ? 'HEAD' : 'GET');
      expect({ status, body: reply.body, tag: reply.headers[0][1], surplus }).toEqual({
        status: expected.status,
        body: expected.body,
        tag: expected.tag,
        surplus: [],
      });
      // Node gives up on a connection whose reply to HEAD states no length, though RFC 9112 does not ask for that.
      if (!isHead || parts.framing !== 'eof') expect(keepAlive).toBe(expected.keepAlive);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 600 });
});

test('finds the same responses in a stream whether or not it remembers a repeated head', () => {
  const stream = fc.array(fc.tuple(message(['length', 'chunked']), fc.integer({ min: 1, max: 3 })), {
    minLength: 1,
    maxLength: 4,
  });
  const property = fc.property(stream, sizes, (runs, split) => {
    const text = runs.map(([parts, repeats]) => serialize(parts).repeat(repeats)).join('');
    const unread = parse(text, split, { isHead: false, keepHeaders: false, keepBody: false });
    expect(unread.map(({ status }) => status)).toEqual(
      runs.flatMap(([{ status }, repeats]) => Array(repeats).fill(status)),
    );
    expect(unread).toEqual(parse(text).map((response) => ({ ...response, reply: undefined })));
  });
  fc.assert(property, { seed: 2, numRuns: 500 });
});

test('damaged responses give the same outcome at any split, and only protocol errors', () => {
  const edits = fc.array(
    fc.tuple(fc.nat(), fc.nat(3), fc.oneof(anyBytes, fc.constantFrom('', '\n', '\r', ' ', ':', '-1'))),
    { minLength: 1, maxLength: 4 },
  );
  const outcome = (text, split) => {
    try {
      return parse(text, split);
    } catch (error) {
      expect(error).toBeInstanceOf(ProtocolError);
      return error.code;
    }
  };
  const property = fc.property(
    message(['length', 'chunked', 'eof']),
    edits,
    sizes,
    (parts, changes, split) => {
      const text = changes.reduce(
        (whole, [at, cut, added]) =>
          whole.slice(0, at % whole.length) + added + whole.slice((at % whole.length) + cut),
        serialize(parts),
      );
      expect(outcome(text, split)).toEqual(outcome(text));
    },
  );
  fc.assert(property, { seed: 3, numRuns: 3000 });
});

test.each([
  ['bare line feeds', 'HTTP/1.1 200 OK\nContent-Length: 2\n\nhi', true],
  ['a repeated length', 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\nContent-Length: 2, 2\r\n\r\nhi', true],
  ['a folded length', 'HTTP/1.1 200 OK\r\nContent-Length:\r\n 2\r\n\r\nhi', true],
  [
    'chunks that override a length',
    'HTTP/1.1 200 OK\r\nContent-Length: 99\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n',
    false,
  ],
  ['a last coding that is not chunked', 'HTTP/1.1 200 OK\r\nTransfer-Encoding: identity\r\n\r\nhi', false],
])('reads %s', (_, text, keepAlive) => {
  expect(parse(text)).toMatchObject([{ keepAlive, reply: { body: Buffer.from('hi') } }]);
});

test.each([
  [
    'lengths that differ',
    'HTTP/1.1 200 OK\r\nContent-Length: 2\r\nContent-Length: 3\r\n\r\nhi',
    'BAD_RESPONSE',
  ],
  ['a negative length', 'HTTP/1.1 200 OK\r\nContent-Length: -2\r\n\r\n', 'BAD_RESPONSE'],
  [
    'a chunk longer than it says',
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nhi\r\n',
    'BAD_RESPONSE',
  ],
  ['another protocol', 'SSH-2.0-OpenSSH_9.2\r\n', 'BAD_RESPONSE'],
  ['an endless header', `HTTP/1.1 200 OK\r\nX: ${'a'.repeat(70_000)}`, 'HEADERS_TOO_LARGE'],
  ['endless interim replies', 'HTTP/1.1 100 Continue\r\n\r\n'.repeat(3000), 'HEADERS_TOO_LARGE'],
])('refuses %s', (_, text, code) => {
  expect(() => parse(text, [1000])).toThrow(code);
});
