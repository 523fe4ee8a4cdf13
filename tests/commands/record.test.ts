import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { loadgrid } from '../support/cli.ts';
import { client, notesProject } from '../support/recording.ts';
import { contentsOf } from '../support/sides.ts';

test("a command's requests replay with a fresh server's tokens and ids, and nothing else changes", async () => {
  const { folder, env, read } = notesProject();
  const others = () => contentsOf(folder).filter(([path]) => path !== 'loadgrid.yaml');
  const [before, lines] = [others(), read().split('\n')];
  const script = `const first = await call('/notes', { text: 'a \${b}' });
    const second = await call('/notes', { parentId: first.id, text: 'the longer reply' });
    for (let count = 0; count < 3; count++) await call('/notes', { text: 'more' });
    for (const path of ['/notes', '/notes', '/notes/' + first.id, '/notes/' + second.id, '/shared?key=' + first.key, '/absent']) await call(path);
    await call('/notes/' + second.id, undefined, 'DELETE');`;
  const { code, stdout, stderr } = await loadgrid(folder, ['record', ...client(script)], { env });
  expect([code, stdout]).toEqual([0, expect.stringContaining('The replay passed.')]);
  const { once, requests, ownData } = parse(read());
  const headers = { authorization: 'Bearer ${access_token}' };
  expect([ownData, once]).toMatchObject([
    true,
    [
      { path: '/api/users', json: { name: 'ann', password: '${env.PASSWORD}' } },
      { path: '/api/login', capture: { access_token: '$.data.accessToken' } },
      { json: { text: 'a $${b}' }, headers, capture: { parent_id: '$.id', key: '$.key' } },
      { json: { parentId: '${parent_id}' }, capture: { note_id: '$.id' } },
      { json: { text: 'more' }, repeat: 3 },
    ],
  ]);
  expect(requests).toMatchObject([
    '/login',
    { name: 'GET /api/notes', headers },
    { name: 'GET /api/notes/:id', path: '/api/notes/${note_id}' },
    { path: '/api/shared?key=${key}' },
  ]);
  expect(stdout).toMatch(
    /that failed: GET \/api\/absent[^]*that deleted: DELETE \/api\/notes\/:id[^]*set PASSWORD/,
  );
  expect(stderr).toContain("The copy lacks the working tree's notes.db");
  expect(read() + stdout + stderr).not.toContain('SECRET');
  expect(
    read()
      .split('\n')
      .filter((line) => line && lines.includes(line)),
  ).toEqual(lines.filter(Boolean));
  expect(others()).toEqual(before);
});
