// A stand-in for your server: it renders a page, and keeps it when CACHE is on.
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';

const render = () => gzipSync(Array.from({ length: 500 }, (_, row) => `<li>Item ${row}</li>`).join(''));
const cached = process.env.CACHE === 'on' ? render() : undefined;

createServer((_request, response) => {
  response.setHeader('content-encoding', 'gzip');
  response.end(cached ?? render());
}).listen(Number(process.env.PORT), '127.0.0.1');
