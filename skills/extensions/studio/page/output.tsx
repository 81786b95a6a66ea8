import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Problem } from '../actions.js';
import type { News } from '../runner.js';
import { answer, problemOf, stream } from './api.js';
import { cost, count, link } from './format.js';
import { Alert, Badge, Card, Value } from './parts.js';

type Question = Extract<News, { type: 'question' }>;

interface Progress {
  id?: string;
  isRunning: boolean;
  notes: string[];
  /** What has been streamed, and then the result. */
  shown?: unknown;
  tokens: number;
  cost: number | null;
  question?: Question;
  error?: Problem;
}

export interface Run extends Partial<Progress> {
  start(request: object): void;
  fail(error: Problem): void;
  stop(): void;
}

const mostNotes = 200;
const fresh: Progress = { isRunning: true, notes: [], tokens: 0, cost: 0 };

function after(news: News, progress: Progress): Partial<Progress> {
  const noting = (note: string): Partial<Progress> => ({
    notes: [...progress.notes, note].slice(-mostNotes),
  });
  switch (news.type) {
    case 'start':
      return { id: news.run };
    case 'request':
      return { shown: undefined };
    case 'text':
      return { shown: `${progress.shown ?? ''}${news.text}` };
    case 'tool':
      return noting(`→ ${news.name}`);
    case 'message':
      return noting(news.text);
    case 'usage':
      return {
        tokens: progress.tokens + news.input + news.output,
        cost: news.cost === undefined || progress.cost === null ? null : progress.cost + news.cost,
      };
    case 'question':
      return { question: news };
    case 'end':
      return { isRunning: false, question: undefined, shown: news.result, error: news.error };
    default:
      return {};
  }
}

/** One run at a time. Leaving the view cancels it. */
export function useRun(): Run {
  const [progress, setProgress] = useState<Progress>();
  const controller = useRef<AbortController | undefined>(undefined);
  const stop = (): void => controller.current?.abort();
  useEffect(() => stop, []);
  const hear = (news: News): void =>
    setProgress((earlier = fresh) => ({ ...earlier, ...after(news, earlier) }));
  const start = (request: object): void => {
    if (progress?.isRunning) return;
    controller.current = new AbortController();
    setProgress(fresh);
    stream(request, controller.current.signal, hear).catch((error) =>
      hear({ type: 'end', error: problemOf(error) }),
    );
  };
  return {
    ...progress,
    start,
    stop,
    fail: (error) => setProgress({ ...fresh, isRunning: false, error }),
  };
}

export function Output({ run }: { run: Run }): JSX.Element | null {
  const { id, isRunning, notes = [], shown, tokens, question, error } = run;
  if (isRunning === undefined) return null;
  const aside = (
    <>
      <span role="status">
        <Badge
          name={
            isRunning
              ? 'running'
              : error?.code === 'CANCELLED'
                ? 'cancelled'
                : error
                  ? 'failed'
                  : 'ok'
          }
        />
      </span>
      <small>
        {tokens ? `${count(tokens)} tokens${run.cost ? ` · ${cost(run.cost)}` : ''}` : ''}
      </small>
      {id && !isRunning && <a href={link('runs', id)}>Show the run</a>}
      {isRunning && (
        <button type="button" onClick={run.stop}>
          Stop
        </button>
      )}
    </>
  );
  return (
    <Card title="Result" aside={aside}>
      {notes.length > 0 && <pre class="value notes">{notes.join('\n')}</pre>}
      {question && <Asking key={question.id} question={question} />}
      {shown !== undefined && <Value value={shown} />}
      {error?.code !== 'CANCELLED' && <Alert problem={error} />}
    </Card>
  );
}

function Asking({ question: { id, prompt, choices } }: { question: Question }): JSX.Element | null {
  const [isAnswered, setAnswered] = useState(false);
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    const given = new FormData(event.currentTarget as HTMLFormElement, event.submitter).get(
      'answer',
    );
    setAnswered(true);
    // It fails only if the run has stopped waiting, which its stream tells.
    answer(id, String(given)).catch(() => {});
  };
  if (isAnswered) return null;
  return (
    <form class="question" aria-label="Question" onSubmit={submit}>
      <pre>{prompt.trim()}</pre>
      <div class="buttons">
        {choices?.map((choice) => (
          <button key={choice} type="submit" name="answer" value={choice}>
            {choice}
          </button>
        )) ?? (
          <>
            <input name="answer" aria-label="Answer" />
            <button type="submit">Send</button>
          </>
        )}
      </div>
    </form>
  );
}
