import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { RecordingProxy } from '../../dist/scripts/recorder/proxy.js';
import { checkExperiment } from '../../dist/scripts/jobs/check.js';

/** It answers with the request's headers and body. */
async function echo(replyHeaders) {
  const server = createServer(async (incoming, response) => {
    const body = JSON.stringify({ ...incoming.headers, body: await text(incoming), isOn: true });
    response.writeHead(200, replyHeaders).end(body);
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  return server.address().port;
}

async function throughProxy(method, headers, body) {
  const port = await echo({ 'Set-Cookie': 'id=1; Domain=shop.test; Path=/' });
  const endpoint = { addresses: [{ host: '127.0.0.1', port }], authority: `127.0.0.1:${port}` };
  const proxy = new RecordingProxy({ endpoint, headers: [], onReply() {} });
  onTestFinished(() => proxy.close());
  const [reply] = await once(request(await proxy.listen(), { method, headers }).end(body), 'response');
  return {
    seen: JSON.parse(await text(reply)),
    cookies: reply.headers['set-cookie'],
    exchanges: proxy.exchanges,
  };
}

test('a condition reaches the server on a write, and not on a read', async () => {
  const seen = async (method) => (await throughProxy(method, { 'If-None-Match': '*' })).seen['if-none-match'];
  expect([await seen('PUT'), await seen('GET')]).toEqual(['*', undefined]);
});

test('a cookie loses its domain, which is not the proxy', async () => {
  expect((await throughProxy('GET', {})).cookies).toEqual(['id=1; Path=/']);
});

test('an offer of h2c is declined, and its request is passed on and recorded with its body', async () => {
  const offer = { Connection: 'Upgrade, HTTP2-Settings', Upgrade: 'h2c', 'HTTP2-Settings': 'AAMAAABk' };
  const { seen, exchanges } = await throughProxy('POST', offer, 'tea');
  expect([seen.body, seen.upgrade, exchanges.map(({ body }) => String(Buffer.from(body)))]).toEqual([
    'tea',
    undefined,
    ['tea'],
  ]);
});

test('check does not take `true` for a secret', async () => {
  const url = `http://127.0.0.1:${await echo({ 'Access-Control-Allow-Credentials': 'true' })}`;
  const { requests } = await checkExperiment(url, { header: ['X-Session-Wanted: true'] }, {});
  expect(requests[0].reply.body).toContain('"isOn":true');
});
