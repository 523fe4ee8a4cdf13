import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { requireProgram } from '../../dist/targets/process/programs.js';
import { CLI, eventually, loadgrid, startLoadgrid } from '../support/cli.ts';
import { folderWith } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { EXPERIMENT, client, notesProject } from '../support/recording.ts';
import { httpServer } from '../support/servers.ts';

test('clicks in a browser, as two people, become an experiment that can be checked again and again', async () => {
  needs('chromium');
  const { folder, env, read } = notesProject();
  const { child, output, finished } = startLoadgrid(folder, ['record'], { env });
  const browser = await chromium.launch({ executablePath: requireProgram('chromium') });
  onTestFinished(() => browser.close());
  const address = await eventually(() => /Recording at (\S+)/.exec(output.stdout)[1]);
  const page = await browser.newPage();
  await page.context().addCookies([{ name: 'other_app_session', value: 'SECRET-cookie', url: address }]);
  const submit = async (fields) => {
    for (const [name, value] of Object.entries(fields)) await page.fill(`[name=${name}]`, value);
    await Promise.all([page.waitForNavigation(), page.click('button')]);
  };
  for (const name of ['ann', 'bob']) {
    await page.goto(`${address}/signup`);
    await submit({ name, word: 'SECRET&1' });
    await submit({ name, word: 'SECRET-typo' });
    await submit({ name, word: 'SECRET&1' });
    await submit({ text: `first of ${name}` });
    await page.setInputFiles('[type=file]', {
      name: 'a.txt',
      mimeType: 'text/plain',
      buffer: Buffer.from('attached'),
    });
    await submit({ text: `second of ${name}` });
    await page.locator('a').nth(1).click();
    await page.waitForSelector('p');
    await page.goto(`${address}/logout`);
  }
  child.kill('SIGINT');
  const { code, stdout, stderr } = await finished;
  expect([code, stdout]).toEqual([0, expect.stringContaining('The replay passed.')]);
  expect(read() + stdout + stderr).not.toMatch(/SECRET|PASSWORD_2|other_app/);
  expect(parse(read()).requests.map((request) => request.name ?? request)).toEqual([
    '/login',
    'GET /signup',
    'GET /notes',
    'GET /notes/:id',
  ]);

  const checked = await loadgrid(folder, ['check', '--json', '--values'], {
    env: { ...env, PASSWORD: 'another' },
  });
  const replies = checked.json.requests.slice(-4).map(({ reply }) => reply);
  expect([checked.code, replies.map(({ head }) => head.slice(0, 3))]).toEqual([0, Array(4).fill('200')]);
  expect(replies[3].body).toContain('second of bob attached');
  expect(read('notes.db')).toBe('["owner","real"]\n');
});

test('a login reaches the requests that the file had, and an early Enter ends nothing', async () => {
  const { folder, env, read } = notesProject(EXPERIMENT.replace('/login', '/notes'), {
    'notes.db': '["ann","word"]\n',
    '.gitignore': '',
  });
  const child = spawn(process.execPath, [CLI, 'record'], { cwd: folder, env: { ...process.env, ...env } });
  onTestFinished(() => void child.kill('SIGKILL'));
  child.stdin.write('\n');
  const address = /http\S+/.exec(await once(child.stdout, 'data'))[0];
  const page = await fetch(`${address}/login`);
  await fetch(`${address}/login`, {
    method: 'POST',
    redirect: 'manual',
    headers: { cookie: page.headers.get('set-cookie').split(';')[0], origin: address },
    body: new URLSearchParams({
      name: 'ann',
      word: 'word',
      guard: /value="(.*?)"/.exec(await page.text())[1],
    }),
  });
  child.stdin.write('\n');
  expect(await once(child, 'exit')).toEqual([0, null]);
  const { code, json } = await loadgrid(folder, ['check', '--json'], { env: { ...env, PASSWORD: 'word' } });
  expect([code, json.requests[2].name, parse(read()).once.length]).toEqual([0, 'GET /notes', 2]);
});

const ANSWER = "const path = '/answer?is=' + ((await call('/riddle')).riddle + 1);";

test('a read that does not replay is left out, and named', async () => {
  const { folder, env, read } = notesProject();
  const { code, stdout } = await loadgrid(
    folder,
    ['record', ...client(`${ANSWER} await call(path); process.exit(3)`)],
    { env },
  );
  expect([code, parse(read()).requests.slice(1)]).toMatchObject([0, [{ path: '/api/riddle' }]]);
  expect(stdout).toMatch(/did not replay: .*GET \/api\/answer\?is, status was 403/);
});

test('when a write does not replay, the experiment stays, and the recording is kept beside it', async () => {
  const { folder, env, read } = notesProject();
  const { code, stdout } = await loadgrid(folder, ['record', ...client(`${ANSWER} await call(path, {})`)], {
    env,
  });
  expect([code, read(), parse(read('loadgrid.recorded.yaml')).once.length]).toEqual([1, EXPERIMENT, 3]);
  expect(stdout).toMatch(/The replay failed at POST \/api\/answer[^]*status is 403, expected 200/);
});

test('of a server that is already up, no write but a login is sent again', async () => {
  const server = await httpServer((_, response) => response.end('{"data":{"accessToken":"t0ken-1"}}'));
  const folder = folderWith({ 'loadgrid.json': { target: { url: `${server.url}/v1` } } });
  const { code, stdout } = await loadgrid(folder, [
    'record',
    ...client("await call('/notes', {}); await call('/notes')"),
  ]);
  const [login, list] = ['POST /v1/api/login', 'GET /v1/api/notes'];
  expect([code, server.requests.map(({ method, url }) => `${method} ${url}`)]).toEqual([
    0,
    ['POST /v1/api/users', login, 'POST /v1/api/notes', list, login, list],
  ]);
  expect(stdout).toContain('2 requests that changed data which is not a copy');
});

test('without a sandbox, a server that reaches for a database outside its copy is stopped before it gets there', async () => {
  const database = await httpServer();
  const { folder, env, read } = notesProject(EXPERIMENT, {
    'notes.mjs': `import { createServer } from 'node:http';
      createServer((_, response) => fetch('${database.url}').catch(() => {}).then(() => response.end('{}'))).listen(process.env.PORT, '127.0.0.1');`,
  });
  const { code, stderr } = await loadgrid(folder, ['record', '--no-sandbox', ...client('')], { env });
  expect([code, database.connections, read()]).toEqual([4, 0, EXPERIMENT]);
  expect(stderr).toMatch(/ended early.*connects to 127\.0\.0\.1:\d+.*ownData: false/);
});

test.each([
  [['--', 'no-such-program'], EXPERIMENT, 2, /"no-such-program" was not found/],
  [['npm', 'test'], EXPERIMENT, 2, /loadgrid record -- npm test/],
  [['--', 'true'], 'target: { command: node notes.mjs }\nx-a: &a [/]\nrequests: *a\n', 2, /plain list/],
  [['loadgrid.yaml', '--', 'true'], EXPERIMENT, 4, /No request came/],
])('record %j says what is wrong, and changes nothing', async (words, experiment, exit, message) => {
  const { folder, env, read } = notesProject(experiment);
  const { code, stdout, stderr } = await loadgrid(folder, ['record', ...words], { env });
  expect([code, stdout + stderr, read(), existsSync(join(folder, 'loadgrid.recorded.yaml'))]).toEqual([
    exit,
    expect.stringMatching(message),
    experiment,
    false,
  ]);
});
