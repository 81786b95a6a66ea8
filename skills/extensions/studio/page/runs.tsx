import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { useAction } from './api.js';
import { cost, count, duration, link, time } from './format.js';
import { Alert, Badge, Card, More, Table } from './parts.js';

const pageSize = 100;
const statuses = ['running', 'ok', 'failed', 'cancelled', 'interrupted'];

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
      <Card title="Newest first" aside={filters}>
        <Table
          headings={['Skill', 'Status', 'Started', 'Time', 'Tokens', 'Cost', 'Id']}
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
