import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Problem } from '../actions.js';
import { call, problemOf, useAction } from './api.js';
import { duration, link, time } from './format.js';
import { Output, useRun } from './output.js';
import { Alert, Badge, Card, More, Table } from './parts.js';

const page = 100;

export function SchedulesView(): JSX.Element {
  const schedules = useAction('schedules', {}, ({ length }) => 3000 + length);
  const slots = useAction('slots', { limit: 50 }, () => 3000);
  const [problem, setProblem] = useState<Problem>();
  const [most, setMost] = useState(page);
  const run = useRun();
  const toggle = (name: string, paused: boolean): unknown =>
    call(paused ? 'resume' : 'pause', { name }).then(schedules.reload, (error) =>
      setProblem(problemOf(error)),
    );
  const jobs = schedules.value
    ?.slice(0, most)
    .map(({ name, ref, cron, timezone = '', every, paused, next, last }) => [
      <b key="name">{name}</b>,
      ref,
      <code key="when">
        {cron ? `${cron} ${timezone}` : every ? `every ${duration(every)}` : 'once'}
      </code>,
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
        {(schedules.value?.length ?? 0) > most && <More onClick={() => setMost(most + 5 * page)} />}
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
