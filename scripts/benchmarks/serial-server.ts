// Serves one request every 5 ms and queues the rest, so its capacity is 200 a second.
import { createServer } from 'node:http';

const SERVICE_MS = 5;
let freeAt = 0;

createServer((_request, response) => {
  freeAt = Math.max(freeAt, performance.now()) + SERVICE_MS;
  setTimeout(() => response.end(), freeAt - performance.now());
}).listen(Number(process.env.PORT), '127.0.0.1');
