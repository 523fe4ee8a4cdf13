// A reader finds the same statements however the bytes are divided.
import * as fc from 'fast-check';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { connect } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { mysql } from '../../dist/targets/counting/relay/mysql.js';
import { postgres } from '../../dist/targets/counting/relay/postgres.js';
import { redis } from '../../dist/targets/counting/relay/redis.js';
import { Relay } from '../../dist/targets/counting/relay/relay.js';

const number = (value) => String.fromCharCode(value);
const pg = (type, body) => `${type}\0\0\0${number(body.length + 4)}${body}`;
const packet = (sequence, body) => `${number(body.length)}\0\0${number(sequence)}${body}`;
const resp = (...words) =>
  `*${words.length}\r\n${words.map((word) => `$${word.length}\r\n${word}\r\n`).join('')}`;
const ASK_FOR_TLS = pg('', '\x04\xd2\x16\x2f');
const GREETING = packet(0, `\n8.0\0${'.'.repeat(13)}\xff\xff...\xff\xff`);
const LOGIN = packet(1, `\x08\x02\0\0${'\0'.repeat(28)}ann\0\x03a\0bshop\0plugin\0`);
const prepare = (text) => packet(0, `\x16${text}`);
const execute = (id) => packet(0, `\x17${id < 0 ? '\xff\xff\xff\xff' : `${number(id)}\0\0\0`}`);
const preparedAs = (id) => packet(1, `\0${number(id)}${'\0'.repeat(10)}`);
const OK = packet(1, '\0\0\0\x02\0\0\0');
/** So many that their numbers wrap around. */
const ROWS = Array.from({ length: 300 }, (_, at) => packet((at + 1) % 256, '\0\x07\0\0\0')).join('');
const EXECUTE = pg('B', '\0s1\0\0\0\0\0\0\0') + pg('E', '\0\0\0\0\0');

// Each talk alternates between the two, from the one that speaks first.
test.each([
  [
    'PostgreSQL, prepared once and executed twice',
    postgres,
    [
      ASK_FOR_TLS,
      'N',
      pg('', '\0\x03\0\0user\0database\0database\0shop\0\0') +
        pg('p', 'PRIVATE\0') +
        pg('Q', "SELECT 'a'\0") +
        pg('P', 's1\0SELECT b FROM t WHERE c = $1\0\0\0') +
        EXECUTE +
        EXECUTE,
    ],
    ["shop: SELECT 'a'", ...Array(2).fill('shop: SELECT b FROM t WHERE c = $1')],
  ],
  ['PostgreSQL over TLS', postgres, [ASK_FOR_TLS, 'S'], ['unreadable']],
  [
    'MySQL, with query attributes and a prepared statement',
    mysql,
    [
      GREETING,
      packet(1, '\0\x02\0\x08PRIVATE'),
      packet(2, '\0'),
      packet(0, '\x03\0\x01SELECT "a"') + packet(0, '\x16SELECT b'),
      OK + preparedAs(7),
      packet(0, '\x17\x07\0\0\0'),
    ],
    ['SELECT "a"', 'SELECT b'],
  ],
  [
    'MariaDB, with prepares that are sent before any reply, one of which fails',
    mysql,
    [
      GREETING,
      LOGIN,
      packet(2, '\0'),
      prepare('A') +
        execute(-1) +
        prepare('wrong') +
        packet(0, '\x19\x01\0\0\0') +
        prepare('B') +
        execute(-1),
      preparedAs(1) + ROWS + packet(1, '\xff\x28\x04') + preparedAs(2) + OK,
      execute(1) + packet(0, '\x02archive') + execute(2) + packet(0, '\x03USE `old`'),
    ],
    ['shop: A', 'shop: B', 'shop: A', 'archive: B', 'old: USE `old`'],
  ],
  ['MySQL over TLS', mysql, [GREETING, packet(1, '\0\x08\0\0')], ['unreadable']],
  [
    'Redis',
    redis,
    [
      resp('auth', 'pass:word') +
        resp('set', 'user:7:name', '*1\r\n$4\r\n') +
        resp('select', '2') +
        resp('get', 'a7') +
        resp('exec'),
    ],
    ['0: AUTH ?', '0: SET user:?', '2: SELECT ?', '2: GET ?', '2: EXEC'],
  ],
])('%s', (_, protocol, talk, expected) => {
  const turns = talk.map((text) => Buffer.from(text, 'latin1'));
  const speakers = protocol === mysql ? ['server', 'client'] : ['client', 'server'];
  expect([postgres, mysql, redis].filter((each) => each.recognises(turns[0], speakers[0]))).toEqual([
    protocol,
  ]);
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 200 }), (size) => {
      const found = [];
      const reader = protocol.read({
        statement: (text, database) => found.push(database ? `${database}: ${text}` : text),
        unreadable: () => found.push('unreadable'),
      });
      for (const [turn, bytes] of turns.entries()) {
        const read = speakers[turn % 2] === 'client' ? reader.fromClient : reader.fromServer;
        for (let start = 0; start < bytes.length; start += size) read(bytes.subarray(start, start + size));
      }
      expect(found).toEqual(expected);
    }),
    { seed: 1, numRuns: 40, examples: [[1]] },
  );
});

test('a connection that starts with TLS is unreadable', async () => {
  const service = createServer((socket) => socket.once('data', () => socket.destroy()));
  await once(service.listen(0, '127.0.0.1'), 'listening');
  const relay = new Relay('cache', { host: '127.0.0.1', port: service.address().port });
  onTestFinished(() => void (relay.close(), service.close()));
  await once(connect({ host: '127.0.0.1', port: await relay.open() }), 'error');
  expect([relay.isUnreadable, relay.take()]).toEqual([true, []]);
});
