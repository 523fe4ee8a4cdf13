import { once } from 'node:events';
import { get } from 'node:http';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { planAdditions } from '../../dist/scripts/recorder/additions.js';
import { RecordingProxy } from '../../dist/scripts/recorder/proxy.js';
import { understand } from '../../dist/scripts/recorder/recording.js';
import { httpServer } from '../support/servers.ts';

async function proxied(handle) {
  const server = await httpServer(handle);
  const endpoint = {
    addresses: [{ host: '127.0.0.1', port: server.port }],
    authority: `127.0.0.1:${server.port}`,
  };
  const proxy = new RecordingProxy({ endpoint, headers: [], onReply() {} });
  onTestFinished(() => proxy.close());
  return { server, proxy, address: await proxy.listen() };
}

/** Each call is a path, what `fetch` takes, and the reply as status, headers and body. */
async function recorded(calls, requests = []) {
  const { proxy, address } = await proxied(({ number }, response) => {
    const [status = 200, headers = {}, body = ''] = calls[number][2] ?? [];
    response.writeHead(status, headers).end(body);
  });
  for (const [path, options] of calls) {
    await (await fetch(address + path, { redirect: 'manual', ...options })).text();
  }
  const existing = {
    requests,
    users: [],
    given: new Map(),
    takenNames: [],
    origins: [address],
    ownOrigin: 'http://own',
    isFreeFile: () => true,
  };
  return planAdditions(understand(proxy.exchanges, true), existing, { sharesLogin: true, without: [] });
}

const post = (body, headers = {}) => ({ method: 'POST', body, headers });
const json = (value, headers) =>
  post(JSON.stringify(value), { 'content-type': 'application/json', ...headers });
const form = (text, headers) =>
  post(text, { 'content-type': 'application/x-www-form-urlencoded', ...headers });
const JWT = 'eyJSECRET.eyJzdWIi.c2ln';

test.each([
  ['/a', json({ user: { pwd: 'SECRET' }, list: [{ apiKey: 'SECRET2' }] })],
  ['/a', json({ query: 'mutation { login(password: "SECRET 1") { id } }' })],
  ['/a', json({ next: '/b?access_token=SECRET', assertion: JWT })],
  ['/a', form('new_password1=SECRET%26&again=SECRET%26&tag=1&tag=2')],
  ['/a', form('card_number=4111SECRET&cvc=SECRET')],
  ['/a', post('<login><password>SECRET</password></login>', { 'content-type': 'text/xml' })],
  ['/a?api_key=SECRET', {}],
  ['/confirm/SECRET0123456789abcdef0123456789abcdef', {}],
  [`/a/${JWT}`, {}],
  ['/a', { headers: { authorization: 'Basic SECRET', 'x-api-key': 'SECRET2', 'x-custom': JWT } }],
  ['/a', { headers: { cookie: 'session=SECRET; sid=SECRET2' } }],
])('no credential is written of %s with %j', async (path, options) => {
  const { once: steps, requests, variables } = await recorded([[path, options]]);
  const written = JSON.stringify([
    steps,
    requests,
    [...variables].map(([name, { meaning }]) => name + meaning),
  ]);
  expect(written).toContain('${env.');
  expect(written).not.toContain('SECRET');
});

test('a password that is also the name of a user and of a page hides neither', async () => {
  const { once: steps, requests } = await recorded([
    ['/signup', form('username=admin&password=admin')],
    ['/admin/'],
  ]);
  expect([steps[0].form, requests[0].path]).toEqual([
    { username: 'admin', password: '${env.PASSWORD}' },
    '/admin/',
  ]);
});

test('values are captured from a cookie, a Location, an attribute and a compressed reply, and keep their types', async () => {
  const cookie = { cookie: 'XSRF-TOKEN=a1b2c3%3D' };
  const { once: steps } = await recorded([
    [
      '/',
      {},
      [
        200,
        { 'set-cookie': cookie.cookie, 'content-encoding': 'gzip' },
        gzipSync('<p data-ref="r9000x"><p data-ref="r9001x">'),
      ],
    ],
    [
      '/books',
      json({ ref: 'r9001x' }, { ...cookie, 'x-xsrf-token': 'a1b2c3=' }),
      [201, { location: '/books/7' }],
    ],
    [
      '/loans',
      post('{"bookId":7,"big":12345678901234567890}', { ...cookie, 'content-type': 'application/json' }),
    ],
  ]);
  expect(steps).toMatchObject([
    { capture: { csrf: { cookie: 'XSRF-TOKEN' }, ref_id: { regex: 'data-ref="([\\w-]+)', nth: 2 } } },
    {
      headers: { 'x-xsrf-token': '${csrf}' },
      capture: { book_id: { header: 'location', regex: '/books/(\\d+)' } },
    },
    { body: '{"bookId":${book_id},"big":12345678901234567890}' },
  ]);
});

test('repeats are merged by route, queries by POST are load, and assets, mail and known routes are not', async () => {
  const {
    once: steps,
    requests,
    known,
  } = await recorded(
    [
      ['/items/1?page=1'],
      ['/items/2?page=2', {}, [200, {}, 'the longer reply']],
      ['/graphql', json({ query: 'query Books { books { id } }' })],
      ['/graphql', json({ query: '{ authors { id } }' })],
      ['/app.js'],
      ['/avatar/3', {}, [200, { 'content-type': 'image/png' }]],
      ['/send-email', json({})],
      ['/users/4'],
    ],
    [{ name: 'a user', method: 'GET', path: '/users/${id}' }],
  );
  expect([steps, known, requests[0].path, requests.map(({ name }) => name)]).toEqual([
    [],
    1,
    '/items/2?page=2',
    ['GET /items/:id?page', 'POST /graphql Books', 'POST /graphql authors'],
  ]);
});

test.each([
  ['/api/userLogin', json({ code: 1 }), 'login'],
  ['/api/sessions', json({ name: 'a', password: 'b' }), 'login'],
  ['/api/sessions', form('title=Keynote&csrf_token=a'), 'foreign'],
  ['/blog-index', json({}), 'foreign'],
  ['/auth/sign-up/email', json({ password: 'b' }), 'foreign'],
  ['/blog-outline', {}, 'read'],
  ['/payments', {}, 'read'],
  ['/send-mail', {}, 'harmful'],
  ['/items/3/delete', {}, 'deletion'],
  ['/api/session', { method: 'DELETE' }, 'logout'],
  ['/api/sessions/3', { method: 'DELETE' }, 'deletion'],
])('where the data is real, %s with %j is: %s', async (path, options, role) => {
  const { proxy, address } = await proxied();
  await fetch(address + path, options);
  expect(understand(proxy.exchanges, false).exchanges[0].role).toBe(role);
});

test('a page between a sign-up and its login is read without the login', async () => {
  const headers = { cookie: 'sid=one' };
  const { requests } = await recorded([
    ['/register', form('password=a'), [302, { 'set-cookie': headers.cookie }]],
    ['/login', { headers }],
    ['/login', form('password=a', headers), [302]],
    ['/home', { headers }],
  ]);
  expect(requests.map(({ path, user }) => [path, user])).toEqual([
    ['/login', 'anonymous'],
    ['/home', undefined],
  ]);
});

test('streams and WebSockets pass through while they are open', async () => {
  const { server, proxy, address } = await proxied((_, response) =>
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n'),
  );
  new WebSocketServer({ server: server.server }).on('connection', (socket) =>
    socket.on('message', (data) => socket.send(data)),
  );
  const { value } = await (await fetch(address)).body.getReader().read();
  const socket = new WebSocket(address).on('open', () => socket.send('echo'));
  const [echo] = await once(socket, 'message');
  expect([String(Buffer.from(value)), String(echo)]).toEqual(['data: 1\n\n', 'echo']);
  expect(understand(proxy.exchanges, true).exchanges.map(({ role }) => role)).toEqual(['stream', 'stream']);
});

test('the proxy serves only its own address', async () => {
  const [{ server, address }, other] = [await proxied(), await httpServer()];
  for (const options of [{ path: other.url }, { headers: { host: 'shop.test' } }]) {
    const [reply] = await once(get(address, options), 'response');
    expect(reply.resume().statusCode).toBe(421);
  }
  expect([server.requests, other.requests]).toEqual([[], []]);
});
