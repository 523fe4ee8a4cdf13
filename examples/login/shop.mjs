// A small API to try flows on. Orders need both the token and the session cookie from a login.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';

const PASSWORDS = new Map([
  ['ada', 'analytical engine'],
  ['grace', 'compiler, first'],
  ['edsger', 'shortest"path'],
]);
const sessions = new Map();

async function answer(request, response) {
  const url = new URL(request.url, 'http://localhost');
  if (url.pathname === '/search') return [200, { query: url.searchParams.get('q') }];
  if (url.pathname === '/login') {
    const { name, password } = await json(request);
    if (PASSWORDS.get(name) !== password) return [401, {}];
    const [token, id] = [randomUUID(), randomUUID()];
    sessions.set(`Bearer ${token} session=${id}`, name);
    response.setHeader('set-cookie', `session=${id}; HttpOnly; Path=/`);
    return [200, { token }];
  }
  const owner = sessions.get(`${request.headers.authorization} ${request.headers.cookie}`);
  if (!owner) return [403, {}];
  if (request.method !== 'POST') return [200, { owner }];
  response.setHeader('location', `/orders/${(await json(request)).id}`);
  return [201, {}];
}

createServer(async (request, response) => {
  const [status, body] = await answer(request, response).catch(() => [400, {}]);
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}).listen(Number(process.env.PORT), '127.0.0.1');
