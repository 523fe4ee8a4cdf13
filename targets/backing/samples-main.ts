// Answers any path with a made-up document, of the type that its ending names.
import { createServer } from 'node:http';
import { sampleFile } from '../input/sample-files.ts';

const BYTES = 8000;

createServer(({ url = '/', headers }, response) => {
  const { pathname, href } = new URL(url, `http://${headers.host ?? 'localhost'}`);
  const { type, bytes } = sampleFile(/\.(\w+)$/.exec(pathname)?.[1] ?? 'html', BYTES, href);
  response.writeHead(200, { 'Content-Type': type }).end(bytes);
}).listen(Number(process.env.PORT), process.env.HOST);
