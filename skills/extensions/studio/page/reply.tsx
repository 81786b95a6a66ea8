// Going on with a conversation. Each reply is a run of its own, which the next one follows.
import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Said } from '../../agent/index.js';
import { useAction } from './api.js';
import { type ChosenFile, FileChips, FilePicker, takingFiles } from './files.js';
import { Answer } from './markdown.js';
import { ModelChoice } from './model.js';
import { Output, useRun } from './output.js';
import { Alert, Card, submitOnKey } from './parts.js';

/** What was said in an earlier run, and a box to go on. */
export function Conversation({ run }: { run: string }): JSX.Element | null {
  const { value, problem } = useAction('conversation', { id: run });
  if (!value) return <Alert problem={problem} />;
  return (
    <div>
      <Card title="Conversation">
        {value.said.map((said, index) =>
          said.role === 'user' ? (
            <Bubble key={index} {...said} />
          ) : (
            <Answer key={index} value={said.text} isProse />
          ),
        )}
      </Card>
      <ReplyForm after={run} model={value.model ?? ''} />
    </div>
  );
}

interface Props {
  /** The run that is answered. */
  after: string;
  model: string;
  takesFocus?: boolean;
}

/** A run that no model has answered has nothing to go on with, and gets no box. */
export function Reply(props: Props): JSX.Element | null {
  const { value, problem } = useAction('conversation', { id: props.after });
  return value ? <ReplyForm {...props} /> : <Alert problem={problem} />;
}

function ReplyForm({ after, model: earlierModel, takesFocus }: Props): JSX.Element {
  const run = useRun();
  const [message, setMessage] = useState('');
  const [files, setFiles] = useState<ChosenFile[]>([]);
  const [model, setModel] = useState(earlierModel);
  const field = useRef<HTMLTextAreaElement>(null);
  useEffect(() => {
    if (takesFocus && document.activeElement === document.body) field.current?.focus();
  }, []);
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    run.start({ after, message, files, model });
  };
  const choice = { files, setFiles };
  // A reply that has failed comes back to its box, to be changed and sent again.
  const isSent = run.isRunning !== undefined && !run.error;
  return (
    <>
      {isSent && <Bubble text={message} files={files.map(({ file }) => file.name)} />}
      <Output run={run} title="Answer" isProse />
      {!isSent && (
        <form
          class="card fields reply"
          onSubmit={submit}
          onKeyDown={submitOnKey}
          {...takingFiles(choice)}
        >
          <textarea
            ref={field}
            class="message"
            aria-label="Reply"
            placeholder="Write a reply to go on"
            required
            value={message}
            onInput={({ currentTarget }) => setMessage(currentTarget.value)}
          />
          <FileChips {...choice} />
          <div class="buttons">
            <button type="submit" class="primary">
              Send
            </button>
            <small class="shortcut">Ctrl+Enter</small>
            <FilePicker title="Attach" isMultiple {...choice} />
            <ModelChoice model={model} setModel={setModel} />
          </div>
        </form>
      )}
      {isSent && run.id && !run.isRunning && <Reply after={run.id} model={model} takesFocus />}
    </>
  );
}

function Bubble({ text, files }: Omit<Said, 'role'>): JSX.Element {
  return (
    <div class="bubble">
      {text}
      {files.length > 0 && <small>With {files.join(', ')}</small>}
    </div>
  );
}
