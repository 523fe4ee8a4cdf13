import { expect, test } from 'vitest';
import { folderWith } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { measure } from '../support/servers.ts';

const APP = `
def app(environ, start_response):
    start_response("200 OK", [("Content-Length", "2")])
    return [b"ok"]
`;
const SLOW_RATE = { rate: 10, connections: 100, warmup: '300ms', duration: '500ms', timeout: '3s' };

test.each([
  ['its defaults, at a low rate', '', SLOW_RATE, 5],
  ['two workers, from two threads', '--workers 2', { ...SLOW_RATE, workers: 2 }, 5],
  ['threads, which keep connections alive', '--threads 2', SLOW_RATE, 5],
  [
    'its defaults, while a stage leaves connections idle',
    '',
    {
      stages: [
        { duration: '1500ms', connections: 1 },
        { duration: '100ms', connections: 20 },
      ],
      warmup: 0,
      timeout: '1s',
    },
    20,
  ],
])('gunicorn never waits on a connection that has sent nothing: %s', async (_, flags, load, least) => {
  needs('gunicorn');
  const cwd = folderWith({ 'app.py': APP });
  const { summary } = await measure(
    { command: `gunicorn ${flags} --bind 127.0.0.1:\${port} app:app`, cwd },
    load,
  );
  expect(summary.requests).toMatchObject({ failed: 0, dropped: 0, unfinished: 0 });
  expect(summary.requests.ok).toBeGreaterThanOrEqual(least);
});

test('a warm-up queues behind one slow worker once, and not in each of its parts', async () => {
  needs('gunicorn');
  const cwd = folderWith({
    'app.py': APP.replace('    start_', '    import time; time.sleep(0.02)\n    start_'),
  });
  const { trials } = await measure(
    { command: 'gunicorn --bind 127.0.0.1:${port} app:app', cwd },
    { connections: 30, warmup: '400ms', duration: '50ms' },
  );
  expect(trials[0].warmup.ok).toBeLessThan(60);
});
