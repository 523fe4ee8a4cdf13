// Tells which requests are repeats of one route.
import { unescape } from 'node:querystring';
import { placeOf } from './exchange.ts';
import { looksLikeKey, looksMade } from '../captures/looks.ts';
import { Origins } from './origins.ts';
import type { Recorded } from './recording.ts';

/** Such as `GET /books/:id?page`. It holds no value, so it can be a request's name. */
export function routeOf(
  method: string,
  path: string,
  isData: (segment: string) => boolean = () => false,
): string {
  const place = placeOf({ path });
  const segments = place.split('/').map((raw, index) => {
    const segment = unescape(raw);
    const varies = /^\d+$|\$\{|@/.test(segment) || looksMade(segment) || looksLikeKey(segment);
    return varies || (index > 1 && segment !== '' && isData(segment)) ? ':id' : raw;
  });
  const names = [...new Set(new URLSearchParams(path.slice(place.length)).keys())].filter(
    (name) => /^[\w.[\]-]{1,30}$/.test(name) && !looksMade(name),
  );
  return `${method} ${segments.join('/')}${names.length > 0 ? `?${names.toSorted().join('&')}` : ''}`;
}

/** Gives the route of any of these exchanges. A segment is data if someone typed it, or a reply gave it as an id. */
export function routesIn(exchanges: Recorded[]): (exchange: Recorded) => string {
  const origins = new Origins(exchanges);
  const typed = new Set(
    exchanges.flatMap(({ fields }) =>
      fields.flatMap(({ place, name, value }) =>
        place === 'body' && /name|slug|login|handle|pass|pw/i.test(name) ? value : [],
      ),
    ),
  );
  return (exchange) => {
    const { method, path, fields } = exchange;
    const route = routeOf(
      method,
      path,
      (segment) => typed.has(segment) || origins.isKnownId(segment, exchange),
    );
    // All of GraphQL has one path.
    const document = fields.find(({ name, value }) => name === 'query' && value.includes('{'))?.value ?? '';
    const operation = /^\s*(?:query|mutation)\s+(\w+)|\{\s*(\w+)/.exec(document);
    return operation ? `${route} ${operation[1] ?? operation[2]}` : route;
  };
}
