// The page and every selection on it live in the URL's fragment, so a link restores them.
import { useEffect, useState } from 'preact/hooks';
import { followHistory } from './scroll.ts';

type Changes = Record<string, string | undefined>;

export interface Route {
  page: string;
  get(name: string): string | undefined;
  /** A link to this page with some parameters changed. */
  with(changes: Changes): string;
  /** Changes parameters without adding to the browser's history. */
  set(changes: Changes): void;
}

const CHANGED = 'routechange';

export function linkTo(page: string, parameters: Changes = {}): string {
  const query = new URLSearchParams(
    Object.entries(parameters).flatMap(([name, value]) => (value === undefined ? [] : [[name, value]])),
  ).toString();
  return `#/${page}${query && `?${query}`}`;
}

function currentRoute(): Route {
  const [page = '', query] = location.hash.replace(/^#\/?/, '').split(/\?(.*)/s);
  const parameters = Object.fromEntries(new URLSearchParams(query));
  return {
    page,
    get: (name) => parameters[name],
    with: (changes) => linkTo(page, { ...parameters, ...changes }),
    set(changes: Changes): void {
      history.replaceState(history.state, '', currentRoute().with(changes));
      dispatchEvent(new Event(CHANGED));
    },
  };
}

addEventListener('hashchange', () => {
  followHistory();
  dispatchEvent(new Event(CHANGED));
});

export function useRoute(): Route {
  const [, setHash] = useState(location.hash);
  useEffect(() => {
    const update = (): void => setHash(location.hash);
    addEventListener(CHANGED, update);
    update();
    return () => removeEventListener(CHANGED, update);
  }, []);
  return currentRoute();
}

export function useTitle(title: string): void {
  useEffect(() => void (document.title = `${title} - loadgrid`), [title]);
}
