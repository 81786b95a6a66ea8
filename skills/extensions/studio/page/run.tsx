import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { CallDetail, RunDetail } from '../../journal/index.js';
import type { Listed } from '../actions.js';
import { call, useAction } from './api.js';
import { cost, count, duration, link, time } from './format.js';
import { GraphCard } from './graph.js';
import { Output, useRun } from './output.js';
import { Alert, Badge, Card, Figures, More, Refusals, Value } from './parts.js';
import { Conversation } from './reply.js';
import { RequestParts } from './request.js';

const pageSize = 200;
const subjectNames = ['command', 'pattern', 'path', 'url', 'query', 'ref'];
const maxSubjectLength = 300;

export function RunView({ id, skills }: { id: string; skills?: Listed[] }): JSX.Element {
  const resuming = useRun();
  const { value: run, problem, reload } = useAction('run-show', { id }, pollAfter);
  const [chosen, choose] = useState<number>();
  if (!run) {
    return (
      <main>
        <Alert problem={problem} />
      </main>
    );
  }
  const skill = skills?.find(({ ref }) => ref === run.skill);
  const shown = run.calls.find((candidate) => candidate.id === chosen) ?? run.calls[0];
  const requests = run.calls.filter(({ kind }) => kind === 'request').length;
  const isRunning = run.status === 'running';
  const isWorkflow = skill?.kind === 'workflow';
  const canResume = isWorkflow && !isRunning && run.status !== 'ok';
  return (
    <main>
      <div class="title">
        <h1>{skill ? <a href={link('skills', skill.ref)}>{run.skill}</a> : run.skill}</h1>
        <Badge name={run.status} />
        <Refusals count={(run as { refused?: number }).refused} />
        <code>
          {run.id} · {time(run.started)}
        </code>
        {isRunning && (
          <button type="button" onClick={() => call('run-cancel', { id }).then(reload, reload)}>
            Cancel
          </button>
        )}
        {canResume && (
          <button type="button" onClick={() => resuming.start({ ref: 'run-resume', args: { id } })}>
            Resume
          </button>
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
          {shown && <CallCard key={shown.id} call={shown} calls={run.calls} />}
        </div>
        {!isRunning && requests > 0 && <Conversation run={run.id} />}
        {isWorkflow && <GraphCard skill={skill.ref} calls={run.calls} />}
      </div>
    </main>
  );
}

/** A run that has not succeeded may yet be resumed, so it is still watched. */
function pollAfter({ status }: RunDetail): number | undefined {
  if (status === 'ok') return undefined;
  return status === 'running' ? 700 : 2000;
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
  const [limit, setLimit] = useState(pageSize);
  const share = (ms: number): string => `${Math.min(100, (100 * ms) / (run.duration || 1))}%`;
  return (
    <Card title="Calls">
      <div class="waterfall">
        {inTreeOrder(run.calls)
          .slice(0, limit)
          .map(([step, depth]) => (
            <button
              key={step.id}
              type="button"
              aria-pressed={step.id === chosen}
              onClick={() => choose(step.id)}
            >
              <span class="name" title={captionOf(step)} style={{ '--depth': Math.min(depth, 8) }}>
                {step.label ?? step.skill} <small>{captionOf(step)}</small>
              </span>
              <span class="track">
                <i
                  data-name={colourOf(step)}
                  style={{
                    left: share(Date.parse(step.started) - Date.parse(run.started)),
                    width: share(step.duration),
                  }}
                />
              </span>
              <span>{duration(step.duration)}</span>
              <span>{step.tokens ? `${count(step.tokens)} tok` : ''}</span>
              <span>{step.cost ? cost(step.cost) : ''}</span>
            </button>
          ))}
      </div>
      {run.calls.length > limit && <More onClick={() => setLimit(limit + 5 * pageSize)} />}
    </Card>
  );
}

function captionOf({ label, skill, served, kind, args }: CallDetail): string {
  const subject = kind === 'request' ? '' : subjectOf(args);
  return [label && skill, served === 'code' && 'compiled', subject].filter(Boolean).join(' ');
}

/** What a call is about: its command, its path and the like, or else its first text. */
function subjectOf(args: unknown): string {
  if (typeof args !== 'object' || args === null) return '';
  const texts = Object.entries(args).filter(([, value]) => typeof value === 'string');
  const named = texts.filter(([name]) => subjectNames.includes(name));
  const shown = named.length > 0 ? named : texts.slice(0, 1);
  return shown.map(([, value]) => value.slice(0, maxSubjectLength)).join(' ');
}

/** The name by which the style sheet colours a call's bar. */
function colourOf({ status, kind }: CallDetail): string {
  if (status !== 'ok') return status;
  return kind === 'request' ? 'prompt' : 'code';
}

/** Each call with its depth, and followed by those that it made. */
function inTreeOrder(calls: CallDetail[]): [CallDetail, number][] {
  const children = new Map(calls.map(({ id }): [number | null, CallDetail[]] => [id, []]));
  const roots: CallDetail[] = [];
  for (const step of calls) {
    const siblings = children.get(step.parent) ?? roots;
    siblings.push(step);
  }
  const walk = (step: CallDetail, depth: number): [CallDetail, number][] => [
    [step, depth],
    ...(children.get(step.id) ?? []).flatMap((child) => walk(child, depth + 1)),
  ];
  return roots.flatMap((root) => walk(root, 0));
}

function CallCard({ call, calls }: { call: CallDetail; calls: CallDetail[] }): JSX.Element {
  const { skill, label, kind, status, args, result, error } = call;
  const values = kind === 'request' ? {} : { Arguments: args, Result: result };
  const aside = (
    <>
      <small>{describeCaller(kind)}</small>
      <Badge name={status} />
    </>
  );
  return (
    <Card title={label ?? skill} aside={aside}>
      {kind === 'request' && <RequestParts request={call} calls={calls} />}
      {Object.entries(values).map(([title, value]) =>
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

function describeCaller(kind: CallDetail['kind']): string {
  if (kind === 'request') return 'A request to a model';
  return kind === 'code' ? 'Called by code' : `Called by a ${kind}`;
}
