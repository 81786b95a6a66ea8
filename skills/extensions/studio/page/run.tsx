import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { CallDetail, RunDetail } from '../../journal/index.js';
import type { Listed } from '../actions.js';
import { call, useAction } from './api.js';
import { cost, count, duration, link, time } from './format.js';
import { GraphCard } from './graph.js';
import { Output, useRun } from './output.js';
import { Alert, Badge, Card, Figures, More, Value } from './parts.js';

const page = 200;

export function RunView({ id, skills }: { id: string; skills?: Listed[] }): JSX.Element {
  const resuming = useRun();
  const {
    value: run,
    problem,
    reload,
  } = useAction('run-show', { id }, ({ status }) =>
    status === 'running' ? 700 : status === 'ok' ? undefined : 2000,
  );
  const [chosen, choose] = useState<number>();
  if (!run)
    return (
      <main>
        <Alert problem={problem} />
      </main>
    );
  const skill = skills?.find(({ ref }) => ref === run.skill);
  const shown = run.calls.find((other) => other.id === chosen) ?? run.calls[0];
  const requests = run.calls.filter(({ kind }) => kind === 'request').length;
  return (
    <main>
      <div class="title">
        <h1>{skill ? <a href={link('skills', skill.ref)}>{run.skill}</a> : run.skill}</h1>
        <Badge name={run.status} />
        <code>
          {run.id} · {time(run.started)}
        </code>
        {run.status === 'running' ? (
          <button type="button" onClick={() => call('run-cancel', { id }).then(reload, reload)}>
            Cancel
          </button>
        ) : (
          run.status !== 'ok' &&
          skill?.kind === 'workflow' && (
            <button
              type="button"
              onClick={() => resuming.start({ ref: 'run-resume', args: { id } })}
            >
              Resume
            </button>
          )
        )}
      </div>
      <Figures
        of={{
          Time: duration(run.duration),
          'Model requests': count(requests),
          Tokens: count(run.tokens),
          Cost: cost(run.cost),
        }}
      />
      <Alert problem={problem} />
      <Output run={resuming} />
      <div class="columns">
        <div>
          <Waterfall run={run} chosen={shown?.id} choose={choose} />
          {shown && <CallCard call={shown} />}
        </div>
        {skill?.kind === 'workflow' && <GraphCard skill={skill.ref} calls={run.calls} />}
      </div>
    </main>
  );
}

function Waterfall({
  run,
  chosen,
  choose,
}: {
  run: RunDetail;
  chosen?: number;
  choose(id: number): void;
}): JSX.Element {
  const [most, setMost] = useState(page);
  const share = (ms: number): string => `${Math.min(100, (100 * ms) / (run.duration || 1))}%`;
  return (
    <Card title="Calls">
      <div class="waterfall">
        {inTreeOrder(run.calls)
          .slice(0, most)
          .map(([each, depth]) => (
            <button
              key={each.id}
              type="button"
              aria-pressed={each.id === chosen}
              onClick={() => choose(each.id)}
            >
              <span class="name" style={{ '--depth': Math.min(depth, 8) }}>
                {each.label ?? each.skill}{' '}
                <small>{each.label ? each.skill : each.served === 'code' ? 'compiled' : ''}</small>
              </span>
              <span class="track">
                <i
                  data-name={
                    each.status === 'ok'
                      ? each.kind === 'request'
                        ? 'prompt'
                        : 'code'
                      : each.status
                  }
                  style={{
                    left: share(Date.parse(each.started) - Date.parse(run.started)),
                    width: share(each.duration),
                  }}
                />
              </span>
              <span>{duration(each.duration)}</span>
              <span>{each.tokens ? `${count(each.tokens)} tok` : ''}</span>
              <span>{each.cost ? cost(each.cost) : ''}</span>
            </button>
          ))}
      </div>
      {run.calls.length > most && <More onClick={() => setMost(most + 5 * page)} />}
    </Card>
  );
}

/** Each call with its depth, and followed by those that it made. */
function inTreeOrder(calls: CallDetail[]): [CallDetail, number][] {
  const children = new Map(calls.map(({ id }): [number | null, CallDetail[]] => [id, []]));
  const roots = calls.filter((each) => !children.get(each.parent)?.push(each));
  const walk = (each: CallDetail, depth: number): [CallDetail, number][] => [
    [each, depth],
    ...(children.get(each.id) ?? []).flatMap((child) => walk(child, depth + 1)),
  ];
  return roots.flatMap((root) => walk(root, 0));
}

function CallCard({
  call: { skill, label, kind, status, args, result, error },
}: {
  call: CallDetail;
}): JSX.Element {
  const aside = (
    <>
      <small>
        {kind === 'request'
          ? 'A request to a model'
          : `Called by ${kind === 'code' ? '' : 'a '}${kind}`}
      </small>
      <Badge name={status} />
    </>
  );
  return (
    <Card title={label ?? skill} aside={aside}>
      {Object.entries({ Arguments: args, Result: result }).map(([title, value]) =>
        value === undefined ? null : (
          <div key={title}>
            <h3>{title}</h3>
            <Value value={value} />
          </div>
        ),
      )}
      <Alert problem={error} />
    </Card>
  );
}
