import { toText } from 'agent-apps';
import { formatDuration } from '#core/duration';
import { shorten, truncate } from '#core/text';
import { paint, printable } from '#kernel/log/output';
import type { Status } from '../store/index.js';
import { formatCost, type RunSummary } from './runs.js';

interface Outcome {
  args?: unknown;
  result?: unknown;
  error?: { code: string; message: string };
}

/** What a request to a model has besides its answer. */
export interface RequestDetails {
  reasoning?: string;
  /** What the model wrote that was not its answer. */
  commentary?: string;
  /** How many of its tokens were read from the provider's cache, and how many written to it. */
  cacheRead?: number;
  cacheWrite?: number;
}

export interface CallDetail extends Outcome, RequestDetails {
  id: number;
  parent: number | null;
  /** For a request, the model. */
  skill: string;
  /**
   * Who made the call: `person`, `code`, `model` or `sandbox`. A `request` goes to a model,
   * and a `compaction` shortens its conversation.
   */
  kind: string;
  /** What its caller has named it, such as a node of a workflow. */
  label?: string;
  status: Status;
  started: string;
  duration: number;
  /** For a markdown skill: `model`, `code`, or `fallback` from code to the model. */
  served?: string;
  tokens?: number;
  cost?: number | null;
}

export interface RunDetail extends RunSummary, Outcome {
  calls: CallDetail[];
}

const barWidth = 24;
const labelWidth = 28;

/** A run for a terminal: one line a call, under its parent, with a bar for when it ran. */
export function waterfall(run: RunDetail, width: number): string {
  const children = new Map<number | null, CallDetail[]>();
  for (const call of run.calls)
    children.set(call.parent, [...(children.get(call.parent) ?? []), call]);
  const lines = (parent: number | null, depth: number): string[] =>
    (children.get(parent) ?? []).flatMap((call) => [
      lineOf(call, depth, run, width),
      ...lines(call.id, depth + 1),
    ]);
  const sums = `${run.status} in ${formatDuration(run.duration)}, ${run.tokens} tokens, ${formatCost(run.cost)}`;
  const outcome = run.error ? `${run.error.code}: ${run.error.message}` : toText(run.result);
  return [
    `${paint(1, 'bold', run.skill)} ${run.id}: ${sums}`,
    '',
    ...lines(null, 0),
    '',
    printable(shorten(outcome, 2000)),
  ]
    .join('\n')
    .trimEnd();
}

function lineOf(call: CallDetail, depth: number, run: RunDetail, width: number): string {
  const scale = barWidth / Math.max(1, run.duration);
  const from = Math.max(
    0,
    Math.min(
      barWidth - 1,
      Math.floor((Date.parse(call.started) - Date.parse(run.started)) * scale),
    ),
  );
  const length = Math.min(barWidth - from, Math.max(1, Math.round(call.duration * scale)));
  const colour = call.status !== 'ok' ? 'red' : call.kind === 'request' ? 'cyan' : 'green';
  const bar =
    ' '.repeat(from) + paint(1, colour, '█'.repeat(length)) + ' '.repeat(barWidth - from - length);
  const indent = '  '.repeat(Math.min(depth, 8));
  const name = printable([call.label, call.skill].filter(Boolean).join(': '));
  const label = truncate(indent + name, labelWidth).padEnd(labelWidth);
  const note = shorten(printable(noteOn(call)), Math.max(10, width - labelWidth - barWidth - 11));
  return `${label} ${bar} ${formatDuration(call.duration).padStart(6)}  ${paint(1, 'dim', note)}`;
}

function noteOn(call: CallDetail): string {
  const { error, status, kind, served, args, result } = call;
  if (error) return `${error.code}: ${error.message}`;
  if (status !== 'ok') return status;
  if (kind === 'request') return noteOnRequest(call);
  if (kind === 'compaction') return toText(result);
  return `${served === 'code' ? 'compiled ' : ''}${toText(args).replace(/^\{\}$/, '')}`;
}

function noteOnRequest({ tokens, cacheRead, commentary, reasoning }: CallDetail): string {
  if (tokens === undefined) return '';
  const count = cacheRead ? `${tokens} tokens, ${cacheRead} cached` : `${tokens} tokens`;
  const words = commentary ?? reasoning;
  return words ? `${count}: ${words}` : count;
}
