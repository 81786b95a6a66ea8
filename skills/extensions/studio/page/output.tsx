import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Problem } from '../actions.js';
import type { News } from '../runner.js';
import { answer, problemOf, type RunRequest, stream } from './api.js';
import { cost, count, link } from './format.js';
import { Answer } from './markdown.js';
import { Alert, Badge, Card } from './parts.js';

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

interface Run extends Partial<Progress> {
  start(request: RunRequest): void;
  fail(error: Problem): void;
  stop(): void;
}

const maxNotes = 200;
const initialProgress: Progress = { isRunning: true, notes: [], tokens: 0, cost: 0 };

/** What a piece of news changes. */
function updateFor(news: News, progress: Progress): Partial<Progress> {
  const withNote = (note: string): Partial<Progress> => ({
    notes: [...progress.notes, note].slice(-maxNotes),
  });
  switch (news.type) {
    case 'start':
      return { id: news.run };
    case 'request':
      return { shown: undefined };
    case 'text':
      return { shown: `${progress.shown ?? ''}${news.text}` };
    case 'tool':
      return withNote(`→ ${news.name} ${news.argument ?? ''}`.trimEnd());
    case 'message':
      return withNote(news.text);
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
    setProgress((earlier = initialProgress) => ({ ...earlier, ...updateFor(news, earlier) }));
  const start = (request: RunRequest): void => {
    if (progress?.isRunning) return;
    controller.current = new AbortController();
    setProgress(initialProgress);
    stream(request, controller.current.signal, hear).catch((error) =>
      hear({ type: 'end', error: problemOf(error) }),
    );
  };
  return {
    ...progress,
    start,
    stop,
    fail: (error) => setProgress({ ...initialProgress, isRunning: false, error }),
  };
}

export function Output({
  run,
  title = 'Result',
  isProse,
}: {
  run: Run;
  title?: string;
  isProse?: boolean;
}): JSX.Element | null {
  const { id, isRunning, notes = [], shown, question, error } = run;
  if (isRunning === undefined) return null;
  const aside = (
    <>
      <span role="status">
        <Badge name={statusOf(run)} />
      </span>
      <small>{describeUsage(run)}</small>
      {id && !isRunning && <a href={link('runs', id)}>Show the run</a>}
      {isRunning && (
        <button type="button" onClick={run.stop}>
          Stop
        </button>
      )}
    </>
  );
  return (
    <Card title={title} aside={aside}>
      {notes.length > 0 && <pre class="value notes">{notes.join('\n')}</pre>}
      {question && <QuestionForm key={question.id} question={question} />}
      {shown !== undefined && <Answer value={shown} isProse={isProse} />}
      {error?.code !== 'CANCELLED' && <Alert problem={error} />}
    </Card>
  );
}

function statusOf({ isRunning, error }: Run): string {
  if (isRunning) return 'running';
  if (!error) return 'ok';
  return error.code === 'CANCELLED' ? 'cancelled' : 'failed';
}

function describeUsage(run: Run): string {
  if (!run.tokens) return '';
  const tokens = `${count(run.tokens)} tokens`;
  return run.cost ? `${tokens} · ${cost(run.cost)}` : tokens;
}

function QuestionForm({
  question: { id, prompt, choices },
}: {
  question: Question;
}): JSX.Element | null {
  const [isAnswered, setAnswered] = useState(false);
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    const form = new FormData(event.currentTarget as HTMLFormElement, event.submitter);
    setAnswered(true);
    // It fails only if the run has stopped waiting, which its stream tells.
    answer(id, String(form.get('answer'))).catch(() => {});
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
