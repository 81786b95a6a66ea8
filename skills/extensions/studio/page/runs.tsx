import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { useAction } from './api.js';
import { cost, count, duration, link, time } from './format.js';
import { Alert, Badge, Card, More, Table } from './parts.js';

const page = 100;
const statuses = ['running', 'ok', 'failed', 'cancelled', 'interrupted'];

export function RunsView(): JSX.Element {
  const [filter, setFilter] = useState<{ limit: number; skill?: string; status?: string }>({
    limit: page,
  });
  const { value: runs, problem } = useAction('runs', filter, () => 20 * filter.limit);
  const setting = (key: string) => (event: Event) =>
    setFilter({
      ...filter,
      limit: page,
      [key]: (event.currentTarget as HTMLInputElement).value.trim() || undefined,
    });
  const rows = runs?.map((run) => [
    <a key="skill" href={link('runs', run.id)}>
      {run.skill}
    </a>,
    <Badge key="status" name={run.status} />,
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
        onInput={setting('skill')}
      />
      <select aria-label="Status" onChange={setting('status')}>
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
      <Card title="Newest first" aside={filters}>
        <Table
          headings={['Skill', 'Status', 'Started', 'Time', 'Tokens', 'Cost', 'Id']}
          rows={rows}
          empty="There are no such runs."
        />
        {runs?.length === filter.limit && (
          <More onClick={() => setFilter({ ...filter, limit: filter.limit + 5 * page })} />
        )}
      </Card>
    </main>
  );
}
