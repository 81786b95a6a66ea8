import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Problem } from '../actions.js';
import { call, problemOf, useAction } from './api.js';
import { duration, link, time } from './format.js';
import { Output, useRun } from './output.js';
import { Alert, Badge, Card, More, Table } from './parts.js';

const pageSize = 100;

export function SchedulesView(): JSX.Element {
  // A longer list is asked for less often.
  const schedules = useAction('schedules', {}, ({ length }) => 3000 + length);
  const slots = useAction('slots', { limit: 50 }, () => 3000);
  const [problem, setProblem] = useState<Problem>();
  const [limit, setLimit] = useState(pageSize);
  const run = useRun();
  const toggle = (name: string, paused: boolean): unknown =>
    call(paused ? 'resume' : 'pause', { name }).then(schedules.reload, (error) =>
      setProblem(problemOf(error)),
    );
  const jobs = schedules.value
    ?.slice(0, limit)
    .map(({ name, ref, cron, timezone = '', every, paused, next, last }) => [
      <b key="name">{name}</b>,
      ref,
      <code key="when">{describeTiming(cron, timezone, every)}</code>,
      paused ? <Badge key="next" name="paused" /> : next && time(next),
      last && <Badge key="last" name={last.status} />,
      <span key="buttons" class="buttons">
        <button
          type="button"
          aria-label={`Run ${name} now`}
          disabled={run.isRunning}
          onClick={() => run.start({ ref: 'schedule-trigger', args: { name } })}
        >
          Run now
        </button>
        <button
          type="button"
          aria-label={`${paused ? 'Resume' : 'Pause'} ${name}`}
          onClick={() => toggle(name, paused)}
        >
          {paused ? 'Resume' : 'Pause'}
        </button>
      </span>,
    ]);
  const history = slots.value?.map((slot) => [
    slot.run ? (
      <a key="name" href={link('runs', slot.run)}>
        {slot.name}
      </a>
    ) : (
      slot.name
    ),
    <Badge key="status" name={slot.status} />,
    time(slot.slot),
    slot.duration === undefined ? '–' : duration(slot.duration),
    <span key="note" class="wraps">
      {slot.error}
    </span>,
  ]);
  return (
    <main>
      <h1>Schedules</h1>
      <p class="lead">
        Jobs start while <code>agent-apps serve</code> is running.
      </p>
      <Alert problem={problem ?? schedules.problem} />
      <Card title="Jobs">
        <Table
          headings={['Name', 'Skill', 'When', 'Next', 'Last', 'Actions']}
          rows={jobs}
          empty="The project has no schedules."
        />
        {(schedules.value?.length ?? 0) > limit && (
          <More onClick={() => setLimit(limit + 5 * pageSize)} />
        )}
      </Card>
      <Output run={run} />
      <Card title="History">
        <Table
          headings={['Job', 'Status', 'Slot', 'Time', 'Note']}
          rows={history}
          empty="No job has been due yet."
        />
      </Card>
    </main>
  );
}

function describeTiming(
  cron: string | undefined,
  timezone: string,
  everyMs: number | undefined,
): string {
  if (cron) return `${cron} ${timezone}`;
  return everyMs ? `every ${duration(everyMs)}` : 'once';
}
