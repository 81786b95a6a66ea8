import { toText } from 'agent-apps';
import { formatCost } from '#core/cost';
import { formatDuration } from '#core/duration';
import { printable, shorten, truncate } from '#core/text';
import { paint } from '#kernel/log/output';
import type { Status } from '../store/index.js';
import type { RunSummary } from './runs.js';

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
const durationWidth = 6;
/** The spaces between the columns, and one at the end of the line. */
const gapsWidth = 5;
const maxIndent = 8;

/** A run for a terminal: one line a call, under its parent, with a bar for when it ran. */
export function waterfall(run: RunDetail, width: number): string {
  const children = new Map<number | null, CallDetail[]>();
  for (const call of run.calls) {
    const siblings = children.get(call.parent) ?? [];
    siblings.push(call);
    children.set(call.parent, siblings);
  }
  const linesBeneath = (parent: number | null, depth: number): string[] => {
    const calls = children.get(parent) ?? [];
    return calls.flatMap((call) => [
      lineOf(call, depth, run, width),
      ...linesBeneath(call.id, depth + 1),
    ]);
  };
  const lines = [headingOf(run), '', ...linesBeneath(null, 0), '', outcomeOf(run)];
  return lines.join('\n').trimEnd();
}

function headingOf({ skill, id, status, duration, tokens, cost, refused }: RunDetail): string {
  const totals = `${formatDuration(duration)}, ${tokens} tokens, ${formatCost(cost)}`;
  const refusals = refused > 0 ? `, ${refused} refused` : '';
  return `${paint(1, 'bold', skill)} ${id}: ${status} in ${totals}${refusals}`;
}

function outcomeOf({ error, result }: RunDetail): string {
  const text = error ? `${error.code}: ${error.message}` : toText(result);
  return printable(shorten(text, 2000));
}

function lineOf(call: CallDetail, depth: number, run: RunDetail, width: number): string {
  const indent = '  '.repeat(Math.min(depth, maxIndent));
  const name = printable([call.label, call.skill].filter(Boolean).join(': '));
  const label = truncate(indent + name, labelWidth).padEnd(labelWidth);
  const duration = formatDuration(call.duration).padStart(durationWidth);
  const noteWidth = Math.max(10, width - labelWidth - barWidth - durationWidth - gapsWidth);
  const note = shorten(printable(noteOn(call)), noteWidth);
  return `${label} ${barOf(call, run)} ${duration}  ${paint(1, 'dim', note)}`;
}

function barOf(call: CallDetail, run: RunDetail): string {
  const columnsPerMs = barWidth / Math.max(1, run.duration);
  const offsetMs = Date.parse(call.started) - Date.parse(run.started);
  const start = clamp(Math.floor(offsetMs * columnsPerMs), 0, barWidth - 1);
  const length = clamp(Math.round(call.duration * columnsPerMs), 1, barWidth - start);
  const bar = paint(1, colourOf(call), '█'.repeat(length));
  return ' '.repeat(start) + bar + ' '.repeat(barWidth - start - length);
}

function clamp(value: number, min: number, max: number): number {
  return Math.min(max, Math.max(min, value));
}

function colourOf({ status, kind }: CallDetail): 'red' | 'cyan' | 'green' {
  if (status !== 'ok') return 'red';
  return kind === 'request' ? 'cyan' : 'green';
}

function noteOn(call: CallDetail): string {
  const { error, status, kind, served, args, result } = call;
  if (error) return `${error.code}: ${error.message}`;
  if (status !== 'ok') return status;
  if (kind === 'request') return noteOnRequest(call);
  if (kind === 'compaction') return toText(result);
  const argsText = toText(args).replace(/^\{\}$/, '');
  return served === 'code' ? `compiled ${argsText}` : argsText;
}

function noteOnRequest({ tokens, cacheRead, commentary, reasoning }: CallDetail): string {
  if (tokens === undefined) return '';
  const count = cacheRead ? `${tokens} tokens, ${cacheRead} cached` : `${tokens} tokens`;
  const words = commentary ?? reasoning;
  return words ? `${count}: ${words}` : count;
}
