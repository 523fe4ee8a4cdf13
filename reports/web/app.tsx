import { render, type JSX } from 'preact';
import type { PageData } from '../viewer/page.ts';
import { ComparePage } from './pages/compare-page.tsx';
import { RunPage } from './pages/run-page.tsx';
import { Viewer } from './pages/viewer.tsx';
import { linkTo, useRoute } from './route.ts';

function Content({ data }: { data: PageData }): JSX.Element {
  const route = useRoute();
  if (data.mode === 'viewer') return <Viewer />;
  if (data.mode === 'run') return <RunPage run={data.run} />;
  const side = [data.base, data.candidate].find(({ id }) => route.page === 'run' && id === route.get('id'));
  return side ? <RunPage key={side.id} run={side} /> : <ComparePage {...data} />;
}

function App({ data }: { data: PageData }): JSX.Element {
  const { page } = useRoute();
  const links = {
    viewer: [
      ['', 'Runs'],
      ['history', 'History'],
    ],
    comparison: [['', 'Comparison']],
    run: [],
  }[data.mode];
  return (
    <>
      <header class="masthead">
        <span class="brand">loadgrid</span>
        <nav aria-label="Pages">
          {links.map(([target = '', title]) => (
            <a href={linkTo(target)} aria-current={page === target ? 'page' : undefined}>
              {title}
            </a>
          ))}
        </nav>
      </header>
      <main>
        <Content data={data} />
      </main>
    </>
  );
}

const data = JSON.parse(document.getElementById('data')?.textContent ?? '') as PageData;
render(<App data={data} />, document.getElementById('app') as HTMLElement);
