import { createParser } from 'eventsource-parser';
import { type Data, isMap, tryJson } from '#core/data';
import { KiB } from '#core/limits';
import { maxEventBytes, overLimit } from './limits.js';
import { ServerFault } from './server-fault.js';

/** Stands for `data: [DONE]`, with which a chat completions stream ends. */
export const done: Data = Object.freeze({});

/**
 * A body that has no events is kept up to this length, to say what the server sent in their place.
 */
const longestStray = 8 * KiB;

/**
 * The JSON of each server-sent event. One that cannot be read throws, since a part of the answer
 * may be in it.
 */
export async function* serverSentEvents(
  chunks: AsyncIterable<Buffer> | Buffer[],
): AsyncIterable<Data> {
  const decoder = new TextDecoder();
  const pending: { event?: string; data: string }[] = [];
  const parser = createParser({
    maxBufferSize: maxEventBytes,
    onEvent: (event) => pending.push(event),
    onError({ type, field, value = '', line = '' }) {
      if (type === 'max-buffer-size-exceeded') throw overLimit('An event', maxEventBytes);
      // llama.cpp reports a failure in a field of its own.
      if (field === 'error') {
        pending.push({ event: 'error', data: value });
      }
      // JSON without its `data:` may be a piece of the answer, or a server's complaint.
      else if (line.startsWith('{') && (hasEvents || pending.length > 0)) {
        pending.push({ event: 'error', data: line });
      }
    },
  });
  let stray = '';
  let hasEvents = false;
  function* feed(text: string): Iterable<Data> {
    parser.feed(text);
    hasEvents ||= pending.length > 0;
    if (!hasEvents && stray.length < longestStray) stray += text;
    for (const { event, data } of pending.splice(0)) yield* readEvent(event, data.trim());
  }

  for await (const chunk of chunks) yield* feed(decoder.decode(chunk, { stream: true }));
  // Some servers leave out the blank line after their last event.
  yield* feed(`${decoder.decode()}\n\n`);
  if (!hasEvents && /^\s*[{<]/.test(stray)) throw new ServerFault(stray);
}

function readEvent(name: string | undefined, data: string): Data[] {
  if (data === '[DONE]') return [done];
  const json = tryJson(data);
  if (name === 'error') throw new ServerFault(json ?? data);
  if (isMap(json)) return [json];
  const isKeepAlive =
    data === '' || data === 'null' || /^(ping|keep-?alive|heartbeat)$/i.test(name ?? data);
  if (isKeepAlive) return [];
  throw new Error(`the stream has a malformed event: ${data}`);
}
