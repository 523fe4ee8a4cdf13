// A server whose time goes into computing: as many hashes for each request as ./work.txt says.
import { pbkdf2Sync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';

const iterations = Number(readFileSync('work.txt', 'utf8'));

createServer((_request, response) =>
  response.end(pbkdf2Sync('password', 'salt', iterations, 32, 'sha256')),
).listen(Number(process.env.PORT), '127.0.0.1');
