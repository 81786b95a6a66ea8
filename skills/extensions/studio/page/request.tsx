// A request to a model, put together from what each request of its call has added to the journal.
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { RecordedMessage, RequestContents } from '../../agent/index.js';
import type { CallDetail } from '../../journal/index.js';
import { count } from './format.js';
import { Answer } from './markdown.js';
import { Value } from './parts.js';

type Request = CallDetail & RequestContents;
type Shown = Omit<RecordedMessage, 'number'>;

const recentMessages = 6;
const speakers = { user: 'User', assistant: 'Model', tool: 'Result of' };

export function RequestParts({
  request,
  calls,
}: {
  request: Request;
  calls: Request[];
}): JSX.Element {
  const [showsAll, setShowsAll] = useState(false);
  const { reasoning, commentary, result } = request;
  const toolCalls = toolCallsOf(request, calls);
  const requests = calls.filter(({ id, parent }) => parent === request.parent && id <= request.id);
  const system = request.sent && requests.findLast((each) => each.system !== undefined)?.system;
  const messages = request.sent ? messagesOf(request, requests) : promptOf(request);
  const hidden = showsAll ? 0 : Math.max(0, messages.length - recentMessages);
  const hasReply = [reasoning, commentary, result, toolCalls].some(Boolean);
  return (
    <div class="request">
      {system && <Folded title="System prompt" text={system} />}
      {messages.length > 0 && <h3>Messages</h3>}
      {hidden > 0 && (
        <button type="button" class="more" onClick={() => setShowsAll(true)}>
          Show {count(hidden)} earlier
        </button>
      )}
      {messages.slice(hidden).map(({ role, tool, failed, text }, index) => (
        <div key={hidden + index} class="said" data-name={failed ? 'failed' : role}>
          <small>
            {speakers[role]} {tool} {failed && '(failed)'}
          </small>
          <pre>{text}</pre>
        </div>
      ))}
      {hasReply && <h3>Reply</h3>}
      {reasoning && <Folded title="Reasoning" text={reasoning} />}
      {commentary && !toolCalls?.includes(commentary) && <Value value={commentary} />}
      {toolCalls && <Value value={toolCalls} />}
      {result !== undefined && <Answer value={result} isProse />}
    </div>
  );
}

function Folded({ title, text }: { title: string; text: string }): JSX.Element {
  return (
    <details>
      <summary>
        {title} <small>{count(text.length)} characters</small>
      </summary>
      <Value value={text} />
    </details>
  );
}

/** A call that is tried again numbers its messages anew, so the latest of a number counts. */
function messagesOf({ sent = [] }: Request, requests: Request[]): Shown[] {
  const recorded = requests.flatMap(({ messages }) => (Array.isArray(messages) ? messages : []));
  const byNumber = new Map(recorded.map((message) => [message.number, message]));
  const numbers = sent.flatMap(([first, last]) =>
    Array.from({ length: last - first + 1 }, (_, offset) => first + offset),
  );
  const messages: Shown[] = numbers.flatMap((number) => byNumber.get(number) ?? []);
  const missing = numbers.length - messages.length;
  if (missing === 0) return messages;
  return [{ role: 'user', text: `[${count(missing)} messages were not kept.]` }, ...messages];
}

/** A reply that calls tools is recorded whole with the request that follows it, if one does. */
function toolCallsOf({ id, parent, tools }: Request, calls: Request[]): string | undefined {
  if (!tools) return undefined;
  const next = calls.find((call) => call.parent === parent && call.id > id && call.sent);
  const added = Array.isArray(next?.messages) ? next.messages : [];
  const reply = added.findLast(({ role }) => role === 'assistant');
  return reply?.text ?? tools.map((name) => `→ ${name}`).join('\n');
}

/** Of a provider with a loop of its own, the journal has the prompt alone. */
function promptOf({ args }: Request): Shown[] {
  const text = typeof args === 'string' ? args : (args as { prompt?: string } | undefined)?.prompt;
  return text === undefined ? [] : [{ role: 'user', text }];
}
