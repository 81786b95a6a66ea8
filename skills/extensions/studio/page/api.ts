import { useEffect, useState } from 'preact/hooks';
import type { actions, Problem } from '../actions.js';
import type { News } from '../runner.js';
import { type ChosenFile, encodeFiles } from './files.js';

type Actions = typeof actions;
export type ResultOf<Name extends keyof Actions> = Awaited<ReturnType<Actions[Name]>>;

export type RunRequest = Record<string, unknown> & { files?: ChosenFile[] };

const token = new URLSearchParams(location.search).get('token');

/** Rejects with a `Problem`. */
async function post(name: string, args: object, signal?: AbortSignal): Promise<Response> {
  const options = {
    method: 'POST',
    headers: { authorization: `Bearer ${token}` },
    body: JSON.stringify(args),
    signal,
  };
  const response = await fetch(`/api/${name}`, options).catch((error) => {
    throw problemOf(error);
  });
  if (!response.ok) throw (await response.json()).error;
  return response;
}

export function problemOf(error: unknown): Problem {
  if (!(error instanceof Error)) return error as Problem;
  if (error.name === 'AbortError') return { code: 'CANCELLED', message: 'Cancelled' };
  return { code: 'FAILED', message: 'The studio does not answer. Is it still running?' };
}

export async function call<Name extends keyof Actions>(
  name: Name,
  args: object = {},
): Promise<ResultOf<Name>> {
  const response = await post(name, args);
  return (await response.json()).result;
}

export function answer(id: string, text: string): Promise<unknown> {
  return post('answer', { id, answer: text });
}

export async function stream(
  { files = [], ...args }: RunRequest,
  signal: AbortSignal,
  hear: (news: News) => void,
): Promise<void> {
  const { body } = await post('run', { ...args, files: await encodeFiles(files) }, signal);
  if (!body) return;
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinishedLine = '';
  for (;;) {
    const { done, value } = await reader.read();
    if (done) return;
    const lines = value.split('\n');
    lines[0] = unfinishedLine + lines[0];
    unfinishedLine = lines.pop() as string;
    for (const line of lines) hear(JSON.parse(line));
  }
}

interface Loaded<Value> {
  value?: Value;
  problem?: Problem;
  reload(): void;
}

/** The result of an action. `pollAfter` gives the milliseconds until it is asked again, if ever. */
export function useAction<Name extends keyof Actions>(
  name: Name,
  args: object = {},
  pollAfter?: (value: ResultOf<Name>) => number | undefined,
): Loaded<ResultOf<Name>> {
  const [state, setState] = useState<{ value?: ResultOf<Name>; problem?: Problem }>({});
  const [round, setRound] = useState(0);
  const reload = (): void => setRound((count) => count + 1);
  useEffect(() => {
    let isCurrent = true;
    let timer: number | undefined;
    call(name, args).then(
      (value) => {
        if (!isCurrent) return;
        const delayMs = pollAfter?.(value);
        if (delayMs) timer = window.setTimeout(reload, delayMs);
        setState({ value });
      },
      (error) => {
        if (isCurrent) setState(({ value }) => ({ value, problem: problemOf(error) }));
      },
    );
    // Files may have been edited elsewhere in the meantime.
    addEventListener('focus', reload);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
      removeEventListener('focus', reload);
    };
  }, [name, JSON.stringify(args), round]);
  return { ...state, reload };
}
