// Real curl and loadgrid are given the same text, and must send the same to one recording server.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parse } from 'yaml';
import { parseCurl } from '../../dist/runners/curl/curl.js';
import { checkCell } from '../../dist/runners/check.js';
import { loadExperiment } from '../../dist/runners/experiment/experiment.js';
import { starterFromCurl } from '../../dist/scripts/init/from-curl.js';
import { launch, loadgrid } from '../support/cli.ts';
import { folderWith } from '../support/files.ts';
import { needs } from '../support/needs.ts';
import { httpServer } from '../support/servers.ts';

const FILES = {
  'f.txt': 'one two\r\nthree&é\n',
  'p.jpg': Buffer.from([255, 216, 0, 13, 10]),
  'headers.txt': 'X-A: 1\nX-B: 2\n',
};

/** Less what only names the client, or is chosen at random. */
function comparable({ method, url, headers, body }) {
  const { 'user-agent': agent, connection: _, expect: _wait, 'content-length': _length, ...rest } = headers;
  const boundary = /boundary=(.*)/.exec(rest['content-type'] ?? '')?.[1] ?? '\0\0\0';
  const plain = (text) => text?.replaceAll(boundary, 'BOUNDARY');
  return {
    method,
    url: url.replace(/%[\da-f]{2}/g, (code) => code.toUpperCase()),
    headers: {
      ...rest,
      agent: agent?.startsWith('curl/') ? undefined : agent,
      'content-type': plain(rest['content-type']),
    },
    body: plain(body.toString('latin1')),
  };
}

async function recorder() {
  needs('curl', 'bash');
  const server = await httpServer(({ url }, response) =>
    response.writeHead(url === '/moved' ? 302 : 200, { location: '/here' }).end(),
  );
  const [folder, home] = [folderWith(FILES), process.cwd()];
  process.chdir(folder);
  vi.stubEnv('ID', '7');
  onTestFinished(() => (process.chdir(home), vi.unstubAllEnvs()));
  const taken = () => server.requests.splice(0).map(comparable);
  return {
    async byCurl(text) {
      await launch(['bash', '-c', text.replaceAll('URL', server.url)], {
        env: { no_proxy: '*', NO_PROXY: '*', LC_ALL: 'C.UTF-8' },
      }).finished;
      return taken();
    },
    async byLoadgrid(text) {
      const { cells, secrets } = loadExperiment(
        parse(starterFromCurl(text.replaceAll('URL', server.url), folder).experiment),
        { folder },
      );
      await checkCell(cells[0], { secrets, signal: new AbortController().signal });
      return taken();
    },
  };
}

const COMMANDS = String.raw`curl URL
curl -sSL -m 5 -o out -w '%{http_code}' URL/moved 2>&1 | cat
curl -XPUT URL/a/../b/./c?x=%41\&y=\'z\'#top -d ''
curl URL -F a=b -F f=@p.jpg -F 'g=@f.txt;type=text/x-a;filename=other.bin' -F 'h=<f.txt' --form-string 'i=@j;k'
curl URL -F 'q="a;b \"c\""' -F 'j={"a":1};type=application/json' -F f=@p.jpg -F f=@f.txt
curl URL --json '{"a":' --json '1}'
curl URL --json @f.txt -H 'accept: text/plain'
curl URL -d k=v -d @f.txt --data-raw @f.txt --data-binary @f.txt
curl URL --data-urlencode n@f.txt --data-urlencode 'a=b c+é' --data-urlencode '=x y' --data-urlencode 'p q' --data-urlencode @f.txt
curl URL --data-binary @p.jpg -H 'Content-Type: image/jpeg'
curl -G URL/?a=1 -d b=2 --data-urlencode 'c=d/e'
curl URL/users/$ID -H "X-Id: ${'$'}{ID}x" -d "price=\$5 \q"
curl URL -d '${'$'}{literal} $ID'
curl URL -H 'Accept:' -H 'X-Empty;' -H 'X-Twice: 1' -H 'X-Twice: 2' -H @headers.txt -A agent -e from -r 0-9
curl URL -d a -H 'Content-Type:' -X GET
curl -I URL/a URL/b
curl 'URL/{a,b}/[08-10]' 'URL/\[x\]?y[]=1'
curl -g 'URL/?f[a-b]={1}'
curl URL/one -d 1 --next URL/two; curl URL/three
curl URL --data-raw $'é\u00e9\xc3\xa9\101\r\n\'\\ \z'
curl URL -d @- < f.txt
curl URL --data-binary @- <<< 'a b'
cat f.txt | curl URL --data-binary @-
echo -n a b | curl URL -d @-
NAME=ada; curl URL/$NAME`.split('\n');

test('chosen commands', async () => {
  const { byCurl, byLoadgrid } = await recorder();
  const documents = [
    'curl URL --data-binary @- <<\'EOF\'\n$ID "a"\nEOF',
    '# a comment\ncurl URL \\\n  -d @- <<EOF # another\nid=$ID\nEOF\n',
  ];
  for (const command of [...COMMANDS, ...documents]) {
    const sent = await byCurl(command);
    expect(sent.length, command).toBeGreaterThan(0);
    expect.soft(await byLoadgrid(command), command).toEqual(sent);
  }
});

describe('generated commands', () => {
  const text = fc.string({ unit: fc.constantFrom(...'ab é"\'\\$`&|;<>#%^{}=+!\n'), maxLength: 12 });
  const options = fc.array(
    fc.tuple(fc.constantFrom('--data-raw', '--data-binary', '--data-urlencode', '--json'), text),
    { minLength: 1, maxLength: 3 },
  );
  const written = (list, quote, joint) =>
    ['curl', quote('URL/'), ...list.map(([name, value]) => `${name} ${quote(`v=${value}`)}`)].join(joint);
  const single = (word) => `'${word.replaceAll("'", `'\\''`)}'`;
  const inCmd = (word) =>
    word
      .replace(/[\\"]/g, '\\$&')
      .replace(/[^\w\s:=+'/;]/g, '^$&')
      .replaceAll('\n', '^\n\n');
  const QUOTINGS = [
    [single, ' \\\n  '],
    [(word) => `"${word.replace(/["\\$`]/g, '\\$&')}"`, ' '],
    [(word) => `$'${word.replace(/['\\]/g, '\\$&').replaceAll('\n', '\\n')}'`, ' '],
    [(word) => `^"${inCmd(word)}^"`, ' ^\n  '],
  ];

  test("in bash's three quotings and Chrome's for cmd.exe", async () => {
    const { byCurl, byLoadgrid } = await recorder();
    await fc.assert(
      fc.asyncProperty(options, async (list) => {
        const sent = await byCurl(written(list, single, ' '));
        for (const [quote, joint] of QUOTINGS) {
          expect(await byLoadgrid(written(list, quote, joint))).toEqual(sent);
        }
      }),
      { seed: 1, numRuns: 60 },
    );
  });
});

test.each([
  ['curl "http://a/" --data-raw "{""a"":""b^"%"20""}"', '{"a":"b^%20"}'],
  ['curl ^"http://a/^" ^\r\n  --data-raw ^"name eq \'a\'^"', "name eq 'a'"],
  ['curl "http://a/" ^\n --data-raw "^{^\\^"a^\\^":1^}" | jq', '{"a":1}'],
  ['```sh\n$ curl http://a/ \\ \n> -d a | jq .\n```', 'a'],
])('%j has the body %j', (command, body) => {
  expect(parseCurl(command).map(({ text }) => text)).toEqual([body]);
});

test.each([
  ['curl http://a/ --digest -u a:b', '--digest, which is not supported'],
  ['curl http://a/?a=1&b=2', 'an & outside quotes'],
  ['curl http://a/ -d "$(cat f)"', '$(cat f), which only a shell'],
  ['curl http://a/\n  -d a', 'in a line of its own'],
  ['curl http://a/ -b jar.txt', 'cookies from the file jar.txt'],
  ['curl http://a/ -d @-', 'standard input'],
  ['curl http://a/ -d “a”', 'typographic quote'],
  ["curl 'http://a/", 'not closed'],
  ['curl ftp://a/', 'an http or https URL'],
])('%j is refused with its cause', (command, cause) => {
  expect(() => parseCurl(command)).toThrow(cause);
});

test('credentials reach the server, and neither the file nor the store', async () => {
  const server = await httpServer();
  const command = `curl '${server.url}/?api_key=HIDDEN%2F1&page=2' -H 'X-Auth-Key: HIDDEN-2' -H 'Ocp-Apim-Subscription-Key: HIDDEN-3' --json '{"user":"a","password":"HIDDEN-4","max_tokens":5}'`;
  const folder = folderWith();
  const { stdout } = await loadgrid(folder, ['init', '--from-curl', command]);
  const env = {
    API_KEY: 'HIDDEN/1',
    X_AUTH_KEY: 'HIDDEN-2',
    OCP_APIM_SUBSCRIPTION_KEY: 'HIDDEN-3',
    PASSWORD: 'HIDDEN-4',
  };
  const once = ['-n', 1, '--warmup', 0, '--rounds', 1];
  await loadgrid(folder, ['run', ...once], { env });
  const direct = await loadgrid(folder, [
    'run',
    `${server.url}/?api_key=HIDDEN%2F1&page=2`,
    '-H',
    'X-Auth-Key: HIDDEN-2',
    '-b',
    '{"user":"a","password":"HIDDEN-4","max_tokens":5}',
    ...once,
  ]);
  const wanted = [
    '/?api_key=HIDDEN%2F1&page=2',
    'HIDDEN-2',
    '{"user":"a","password":"HIDDEN-4","max_tokens":5}',
  ];
  expect(server.requests.map(({ url, headers, body }) => [url, headers['x-auth-key'], String(body)])).toEqual(
    [wanted, wanted],
  );
  const files = ['loadgrid.yaml', '.loadgrid/results.db'].map((name) =>
    readFileSync(join(folder, name), 'latin1'),
  );
  expect([stdout, direct.stdout, ...files].join('')).not.toContain('HIDDEN');
});

test('a knob in a field that is named like a credential keeps its short values', () => {
  const { cells } = loadExperiment({
    target: { url: 'http://127.0.0.1:1/?auth=${auth}' },
    matrix: { auth: ['off', 'a-real-credential'] },
  });
  expect(cells.map(({ params }) => params.auth)).toEqual(['off', '[redacted 2]']);
});
