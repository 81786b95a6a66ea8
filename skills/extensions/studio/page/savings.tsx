import type { JSX } from 'preact';
import { useAction } from './api.js';
import { count, duration, link } from './format.js';
import { Alert, Badge, Card, Figures, Table } from './parts.js';

const maxRows = 500;

export function SavingsView(): JSX.Element {
  const { value: prompts, problem } = useAction('stats');
  const total = (key: 'runs' | 'byCode' | 'tokensSaved' | 'timeSaved'): number =>
    prompts?.reduce((sum, stats) => sum + (stats[key] ?? 0), 0) ?? 0;
  const isEstimate = prompts?.some(({ basis, byCode }) => basis === 'estimate' && byCode > 0);
  const rows = prompts
    ?.toSorted((a, b) => b.tokensSaved - a.tokensSaved)
    .slice(0, maxRows)
    .map(({ skill, delegate, runs, share, tokensSaved, timeSaved, basis }) => [
      <a key="skill" href={link('skills', skill)}>
        {skill}
      </a>,
      <Badge key="delegate" name={delegate} />,
      count(runs),
      <span key="share">
        <progress value={share} aria-hidden="true" /> {Math.round(share * 100)}%
      </span>,
      tokensSaved ? tokenCount(tokensSaved, basis === 'estimate') : '–',
      timeSaved ? duration(timeSaved) : '–',
    ]);
  return (
    <main>
      <h1>Compiler</h1>
      <p class="lead">
        What compiled delegates have saved, over the runs that the journal still has. ≈ marks an
        estimate.
      </p>
      <Alert problem={problem} />
      <Figures
        of={{
          'Runs of prompts': count(total('runs')),
          'Served by code': `${Math.round((100 * total('byCode')) / (total('runs') || 1))}%`,
          'Tokens saved': tokenCount(total('tokensSaved'), isEstimate),
          'Time saved': total('timeSaved') ? duration(total('timeSaved')) : '–',
        }}
      />
      <Card title="Prompts">
        <Table
          headings={['Skill', 'Delegate', 'Runs', 'By code', 'Tokens saved', 'Time saved']}
          rows={rows}
          empty="No prompt has been run or compiled yet."
        />
      </Card>
    </main>
  );
}

function tokenCount(tokens: number, isEstimate = false): string {
  return isEstimate ? `≈${count(tokens)}` : count(tokens);
}
