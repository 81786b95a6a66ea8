import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ListedRun } from '../run-list.js';
import { useAction } from './api.js';
import { cost, count, duration, link, time } from './format.js';
import { Alert, Badge, Card, Figures, More, Refusals, Table } from './parts.js';

const pageSize = 100;
const statuses = ['running', 'ok', 'failed', 'cancelled', 'interrupted'];

function totalsOf(runs: ListedRun[]): Record<string, string> {
  const tokens = runs.reduce((sum, run) => sum + run.tokens, 0);
  const dollars = runs.reduce((sum, run) => sum + (run.cost ?? 0), 0);
  const unpriced = runs.filter((run) => run.cost === null).length;
  return {
    'Runs listed': count(runs.length),
    Tokens: count(tokens),
    'Total cost': cost(unpriced > 0 && dollars === 0 ? null : dollars),
    ...(unpriced > 0 && { 'Runs of unknown cost': count(unpriced) }),
  };
}

export function RunsView(): JSX.Element {
  const [filter, setFilter] = useState<{ limit: number; skill?: string; status?: string }>({
    limit: pageSize,
  });
  // A longer list is asked for less often.
  const { value: runs, problem } = useAction('runs', filter, () => 20 * filter.limit);
  const filterBy = (key: 'skill' | 'status', event: Event): void => {
    const value = (event.currentTarget as HTMLInputElement).value.trim();
    setFilter({ ...filter, limit: pageSize, [key]: value || undefined });
  };
  const rows = runs?.map((run) => [
    <a key="skill" href={link('runs', run.id)}>
      {run.skill}
    </a>,
    <span key="asked" class="asked" title={run.asked}>
      {run.asked}
    </span>,
    <>
      <Badge name={run.status} /> <Refusals count={run.refused} />
    </>,
    time(run.started),
    duration(run.duration),
    run.tokens ? count(run.tokens) : '–',
    cost(run.cost),
    <code key="id">{run.id}</code>,
  ]);
  const filters = (
    <>
      <input
        type="search"
        aria-label="Skill"
        placeholder="A skill's whole name"
        onInput={(event) => filterBy('skill', event)}
      />
      <select aria-label="Status" onChange={(event) => filterBy('status', event)}>
        <option value="">Any status</option>
        {statuses.map((status) => (
          <option key={status}>{status}</option>
        ))}
      </select>
    </>
  );
  return (
    <main>
      <h1>Runs</h1>
      <p class="lead">What has run here, from the command line, a server or this page.</p>
      <Alert problem={problem} />
      {runs && <Figures of={totalsOf(runs)} />}
      <Card title="Newest first" aside={filters}>
        <Table
          headings={['Skill', 'Arguments', 'Status', 'Started', 'Time', 'Tokens', 'Cost', 'Id']}
          rows={rows}
          empty="There are no such runs."
        />
        {runs?.length === filter.limit && (
          <More onClick={() => setFilter({ ...filter, limit: filter.limit + 5 * pageSize })} />
        )}
      </Card>
    </main>
  );
}
