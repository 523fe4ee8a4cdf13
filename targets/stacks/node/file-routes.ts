// Next.js and SvelteKit, where the place of a file is its route.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { textOf } from '../source-files.ts';

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const CONVENTIONS = [
  {
    needs: '"next"',
    homes: ['app', 'src/app'],
    page: /(^|\/)page\.(mdx|[jt]sx?)$/,
    handler: /(^|\/)route\.[jt]s$/,
  },
  { needs: '"next"', homes: ['pages', 'src/pages'], page: /((^|\/)index)?\.(mdx|[jt]sx?)$/ },
  {
    needs: '"@sveltejs/kit"',
    homes: ['src/routes'],
    page: /(^|\/)\+page(@.*)?\.svelte$/,
    handler: /(^|\/)\+server\.[jt]s$/,
  },
];

/** Groups, slots and optional parameters are no part of the path. */
function pathOf(place: string): string {
  const segments = place.split('/').filter((segment) => !/^(\(.*\)|@\w+|\[\[.*]]|)$/.test(segment));
  return `/${segments.join('/').replace(/\[(?:\.\.\.)?(\w+)(?:=\w+)?]/g, '{$1}')}`;
}

export function fileRoutes(folder: string): { method: string; path: string }[] {
  const manifest = textOf(folder, 'package.json');
  return CONVENTIONS.filter(({ needs }) => manifest.includes(needs)).flatMap(({ homes, page, handler }) =>
    homes
      .map((home) => join(folder, home))
      .filter(existsSync)
      .flatMap((home) =>
        readdirSync(home, { recursive: true, encoding: 'utf8' }).flatMap((name) => {
          const file = name.replaceAll('\\', '/');
          if (/(^|\/)(_|\(\.)|^(404|500)\.|\.(test|spec|d)\./.test(file)) return [];
          if (page.test(file)) return { method: 'GET', path: pathOf(file.replace(page, '')) };
          if (!handler?.test(file)) return [];
          return METHODS.filter((method) =>
            new RegExp(String.raw`export\b[^=(;]*\b${method}\b`).test(textOf(home, name)),
          ).map((method) => ({ method, path: pathOf(file.replace(handler, '')) }));
        }),
      ),
  );
}
