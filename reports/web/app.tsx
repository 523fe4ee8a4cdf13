import { render, type JSX } from 'preact';
import type { PageData } from '../viewer/page.ts';
import { ComparisonReport, RunReport } from './pages/report.tsx';
import { Viewer } from './pages/viewer.tsx';
import { linkTo, useRoute } from './route.ts';

function Content({ data }: { data: PageData }): JSX.Element {
  if (data.mode === 'viewer') return <Viewer />;
  return data.mode === 'run' ? <RunReport run={data.run} /> : <ComparisonReport runs={data} />;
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
