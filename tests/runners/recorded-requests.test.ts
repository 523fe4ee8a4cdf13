import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadgrid } from '../support/cli.ts';
import { folderWith } from '../support/files.ts';
import { httpServer } from '../support/servers.ts';

test('a HAR file is sent to the origin under test only, without pseudo-headers and hop-by-hop headers', async () => {
  const [server, other] = [await httpServer(), await httpServer()];
  const headers = Object.entries({
    ':authority': 'x',
    Host: 'x',
    Connection: 'keep-alive, X-Hop',
    'X-Hop': '1',
    'Content-Length': '999',
    TE: 'trailers',
    Accept: '${literal}',
  }).map(([name, value]) => ({ name, value }));
  const requests = [
    {
      method: 'GET',
      url: `${server.url}/page?q=1#top`,
      headers: [...headers, { name: 'cookie', value: 'a=1' }, { name: 'cookie', value: 'b=2' }],
    },
    {
      method: 'POST',
      url: `${server.url}/api`,
      headers,
      postData: { mimeType: 'application/json', text: '{"é":"${x}"}' },
    },
    {
      method: 'POST',
      url: `${server.url}/form`,
      headers: [],
      postData: { mimeType: 'application/x-www-form-urlencoded', params: [{ name: 'a', value: 'b c' }] },
    },
    { method: 'GET', url: `${other.url}/tracker`, headers: [] },
    { method: 'GET', url: 'data:image/png;base64,AAAA', headers: [] },
  ];
  const folder = folderWith({
    'site.har': `\uFEFF${JSON.stringify({ log: { entries: requests.map((request) => ({ request })) } })}`,
  });
  const { code, stderr } = await loadgrid(folder, [
    'run',
    server.url,
    '--har',
    'site.har',
    '-n',
    3,
    '-c',
    1,
    '--rounds',
    1,
  ]);
  expect(server.requests.map(({ method, url, body }) => `${method} ${url} ${body}`)).toEqual([
    'GET /page?q=1 ',
    'POST /api {"é":"${x}"}',
    'POST /form a=b%20c',
  ]);
  expect(server.requests[0].headers).toEqual({
    host: `127.0.0.1:${server.port}`,
    accept: '${literal}',
    cookie: 'a=1; b=2',
  });
  expect([code, other.connections, stderr]).toEqual([
    0,
    0,
    expect.stringContaining(`skipped ${other.url} x1, data: URLs x1`),
  ]);
});

test.each([
  [
    'bash',
    (url) =>
      `curl '${url}/a?b=1&c=2' \\\n  -H 'authorization: Bearer t0ken' \\\n  -b 'id=5' \\\n  -H 'content-type: application/json' \\\n  --data-raw $'{"it\\'s":"é \${x}\\\\n"}' \\\n  --compressed`,
  ],
  [
    'cmd.exe',
    (url) =>
      `curl ^"${url}/a?b=1^&c=2^" ^\r\n  -H ^"authorization: Bearer t0ken^" ^\r\n  -b ^"id=5^" ^\r\n  -H ^"content-type: application/json^" ^\r\n  --data-raw ^"^{^\\^"it's^\\^":^\\^"é ^$^{x^}^\\^\\n^\\^"^}^"`,
  ],
])(
  "init --from-curl reads a browser's command for %s, and leaves the credentials out",
  async (_, command) => {
    const server = await httpServer();
    const folder = folderWith();
    const { stdout } = await loadgrid(folder, ['init', '--from-curl'], { input: command(server.url) });
    await loadgrid(folder, ['run', 'loadgrid.yaml', '-n', 1, '--warmup', 0, '--rounds', 1], {
      env: { AUTHORIZATION: 'Bearer t0ken', COOKIE: 'id=5' },
    });
    expect(server.requests).toMatchObject([
      { method: 'POST', url: '/a?b=1&c=2', headers: { authorization: 'Bearer t0ken', cookie: 'id=5' } },
    ]);
    expect(JSON.parse(server.requests[0].body)).toEqual({ "it's": 'é ${x}\n' });
    expect(stdout + readFileSync(join(folder, 'loadgrid.yaml'), 'utf8')).not.toContain('t0ken');
  },
);

test("autocannon's and wrk's everyday flags work, and the others say what to use", async () => {
  const server = await httpServer();
  const folder = folderWith();
  await loadgrid(folder, [
    'run',
    `127.0.0.1:${server.port}/x`,
    '-c2',
    '-d',
    '500ms',
    '-m',
    'put',
    '-H',
    'a=1',
    '-H',
    'B: 2',
    '-b',
    'hi',
    '-p',
    2,
    '-R',
    20,
    '--warmup',
    0,
    '--rounds',
    1,
  ]);
  expect(server.requests).toMatchObject(
    Array.from({ length: 10 }, () => ({
      method: 'PUT',
      url: '/x',
      headers: { a: '1', b: '2' },
      body: Buffer.from('hi'),
    })),
  );
  expect(await loadgrid(folder, ['run', server.url, '-t4'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--workers'),
  });
  expect(await loadgrid(folder, ['run', server.url, '-a', 5])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--requests'),
  });
});
