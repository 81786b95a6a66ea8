import { useEffect, useState } from 'preact/hooks';
import type { actions, Problem } from '../actions.js';
import type { News } from '../runner.js';

type Actions = typeof actions;
export type ResultOf<Name extends keyof Actions> = Awaited<ReturnType<Actions[Name]>>;

const token = new URLSearchParams(location.search).get('token');

/** Rejects with a `Problem`. */
async function post(name: string, args: object, signal?: AbortSignal): Promise<Response> {
  const options = {
    method: 'POST',
    headers: { authorization: `Bearer ${token}` },
    body: JSON.stringify(args),
    signal,
  };
  const response = await fetch(`/api/${name}`, options).catch((error) =>
    Promise.reject(problemOf(error)),
  );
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
  return (await (await post(name, args)).json()).result;
}

export function answer(id: string, text: string): Promise<unknown> {
  return post('answer', { id, answer: text });
}

export async function stream(
  args: object,
  signal: AbortSignal,
  hear: (news: News) => void,
): Promise<void> {
  const reader = (await post('run', args, signal)).body
    ?.pipeThrough(new TextDecoderStream())
    .getReader();
  let rest = '';
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    const lines = chunk.value.split('\n');
    lines[0] = rest + lines[0];
    rest = lines.pop() as string;
    for (const line of lines) hear(JSON.parse(line));
  }
}

export interface Loaded<Value> {
  value?: Value;
  problem?: Problem;
  reload(): void;
}

/** The result of an action. `again` gives the milliseconds after which to ask anew, if at all. */
export function useAction<Name extends keyof Actions>(
  name: Name,
  args: object = {},
  again?: (value: ResultOf<Name>) => number | undefined,
): Loaded<ResultOf<Name>> {
  const [state, setState] = useState<{ value?: ResultOf<Name>; problem?: Problem }>({});
  const [round, setRound] = useState(0);
  const reload = (): void => setRound((count) => count + 1);
  useEffect(() => {
    let [isCurrent, timer] = [true, 0];
    call(name, args).then(
      (value) => {
        const ms = isCurrent ? again?.(value) : undefined;
        if (ms) timer = window.setTimeout(reload, ms);
        if (isCurrent) setState({ value });
      },
      (error) => isCurrent && setState(({ value }) => ({ value, problem: problemOf(error) })),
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
