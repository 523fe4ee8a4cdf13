import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { NotFound } from './notices.tsx';
import { Prose } from './prose.tsx';

const POLL_MS = 1500;

/** A status of 0 means that no whole answer came. */
interface Answer<Data> {
  status: number;
  data?: Data;
  problem?: string;
}

interface Props<Data> {
  path: string;
  parameters?: Record<string, string>;
  /** It is fetched again when this changes, and without one at every poll. The old data stays up meanwhile. */
  version?: string;
  children(data: Data): JSX.Element;
}

async function ask<Data>(url: string): Promise<Answer<Data>> {
  try {
    const response = await fetch(url);
    const { status, ok } = response;
    return ok
      ? { status, data: (await response.json()) as Data }
      : { status, problem: await response.text() };
  } catch {
    return { status: 0 };
  }
}

/** Asks again only once it has an answer, so that a slow one is shown and none pile up. */
export function Fetched<Data>({ path, parameters, version, children }: Props<Data>): JSX.Element {
  const url = `/api/${path}?${new URLSearchParams(parameters)}`;
  const [state, setState] = useState<Answer<Data> & { url: string; version?: string }>();
  const isCurrent = state?.url === url && state.version === version;
  const isPolled = version === undefined;
  useEffect(() => {
    if (isCurrent && !isPolled && [200, 404].includes(state.status)) return undefined;
    let isWanted = true;
    const load = async (): Promise<void> => {
      const answer = isCurrent && document.hidden ? state : await ask<Data>(url);
      if (isWanted) setState({ url, version, data: state?.url === url ? state.data : undefined, ...answer });
    };
    const timer = setTimeout(load, isCurrent ? POLL_MS : 0);
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [url, state, isCurrent]);
  const { status, data, problem } = state?.url === url ? state : ({} as Partial<Answer<Data>>);
  if (status === 404 && !isPolled) return <NotFound reason={problem} />;
  // The list is always being polled, so it alone tells of a stop.
  const notice =
    status === 0 && isPolled ? 'The viewer has stopped. Start it again with `loadgrid view`.' : problem;
  return (
    <>
      {notice && (
        <p class="notice" role="alert">
          <Prose text={notice} />
        </p>
      )}
      {data
        ? children(data)
        : !notice && (
            <p class="note" role="status">
              Loading…
            </p>
          )}
    </>
  );
}
