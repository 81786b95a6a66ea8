import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Problem } from '../actions.js';
import { call, problemOf, type ResultOf } from './api.js';
import { link } from './format.js';
import { Alert, Badge, Card } from './parts.js';

type Draft = ResultOf<'open'> & { isEdited?: boolean };

const checkAfterMs = 250;

/** Unsaved texts outlast a visit to another view, and the browser asks before it drops them. */
const unsaved = new Map<string, Draft>();
addEventListener('beforeunload', (event) => {
  if (unsaved.size > 0) event.preventDefault();
});

const promptTemplate = `---
description: Say what it does
metadata:
  params:
    type: object
    properties:
      text: { type: string }
    required: [text]
---
Write the prompt here, with :arg[text].
`;

const codeTemplate = `export default async function (ctx, args) {
  return 'Hello';
}
`;

export function Editor({
  path,
  onSaved,
}: {
  path: string;
  onSaved(ref: string): void;
}): JSX.Element {
  const [draft, setDraft] = useState(unsaved.get(path));
  const [problem, setProblem] = useState<Problem>();
  const diagnostics = useDiagnostics(path, draft?.text);
  const area = useRef<HTMLTextAreaElement>(null);
  const isSaving = useRef(false);
  const updateDraft = (next: Draft): void => {
    if (next.isEdited) unsaved.set(path, next);
    else unsaved.delete(path);
    setDraft(next);
  };
  const attempt = (work: Promise<unknown>): Promise<void> =>
    work.then(
      () => setProblem(undefined),
      (error) => setProblem(problemOf(error)),
    );
  const revert = (): Promise<void> => attempt(call('open', { path }).then(updateDraft));
  useEffect(() => {
    // The file may have been moved while its text was being edited.
    if (draft?.isEdited && !unsaved.has(path)) updateDraft(draft);
    if (!unsaved.has(path)) revert();
  }, [path]);
  if (!draft) return <Alert problem={problem} />;

  const save = async (): Promise<void> => {
    if (isSaving.current) return;
    isSaving.current = true;
    const saving = call('save', { path, ...draft }).then(({ revision, ref }) => {
      const text = area.current?.value ?? draft.text;
      updateDraft({ text, revision, isEdited: text !== draft.text });
      onSaved(ref);
    });
    await attempt(saving);
    isSaving.current = false;
  };
  const saveOnKey = (event: KeyboardEvent): void => {
    if (event.key !== 's' || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    save();
  };
  const askAndRevert = (): void => {
    if (!draft.isEdited || confirm('Drop your changes?')) revert();
  };
  const lines = draft.text.split('\n');
  const goTo = (line: number): void => {
    const start = lines.slice(0, line - 1).reduce((sum, { length }) => sum + length + 1, 0);
    area.current?.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
    area.current?.focus();
  };
  const ownDiagnostics = diagnostics?.filter(({ file }) => file === path) ?? [];
  const marks = new Map(ownDiagnostics.map(({ line, severity }) => [line, severity]));
  const buttons = (
    <>
      <small role="status">{draft.isEdited ? 'Not saved' : 'Saved'}</small>
      <button type="button" onClick={askAndRevert}>
        Revert
      </button>
      <button type="button" class="primary" disabled={!draft.isEdited} onClick={save}>
        Save
      </button>
    </>
  );
  return (
    <Card title={path} aside={buttons}>
      <Alert problem={problem} />
      <div class="editor">
        <pre aria-hidden="true">{lines.map((_, index) => index + 1).join('\n')}</pre>
        {[...marks].map(([line, severity]) => (
          <i key={line} data-name={severity} style={{ '--line': line }} />
        ))}
        <textarea
          ref={area}
          aria-label="Source"
          spellcheck={false}
          wrap="off"
          rows={lines.length + 1}
          value={draft.text}
          onKeyDown={saveOnKey}
          onInput={({ currentTarget }) =>
            updateDraft({ ...draft, text: currentTarget.value, isEdited: true })
          }
        />
      </div>
      <ul class="diagnostics" aria-label="Diagnostics" aria-live="polite">
        {diagnostics?.length === 0 && <li class="clean">No faults found</li>}
        {diagnostics?.slice(0, 100).map(({ file, line, severity, message, code }) => (
          <li key={`${file}:${line} ${message}`}>
            <button type="button" disabled={file !== path} onClick={() => goTo(line)}>
              <Badge name={severity} /> {file === path ? `Line ${line}` : `${file}:${line}`}:{' '}
              {message} <small>{code}</small>
            </button>
          </li>
        ))}
      </ul>
    </Card>
  );
}

function useDiagnostics(path: string, text: string | undefined): ResultOf<'check'> | undefined {
  const [diagnostics, setDiagnostics] = useState<ResultOf<'check'>>();
  useEffect(() => {
    if (text === undefined) return;
    let isCurrent = true;
    const asDiagnostics = (error: unknown): ResultOf<'check'> => [
      { file: path, line: 1, column: 1, severity: 'error', ...problemOf(error) },
    ];
    const check = async (): Promise<void> => {
      const result = await call('check', { path, text }).catch(asDiagnostics);
      if (isCurrent) setDiagnostics(result);
    };
    const timer = setTimeout(check, checkAfterMs);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [path, text]);
  return diagnostics;
}

export function NewSkill({ onSaved }: { onSaved(): void }): JSX.Element {
  const [problem, setProblem] = useState<Problem>();
  const create = (event: SubmitEvent): void => {
    event.preventDefault();
    const path = String(new FormData(event.currentTarget as HTMLFormElement).get('path'));
    const text = path.endsWith('.md') ? promptTemplate : codeTemplate;
    call('save', { path, text }).then(
      ({ ref }) => {
        onSaved();
        location.hash = link('skills', ref, 'edit');
      },
      (error) => setProblem(problemOf(error)),
    );
  };
  return (
    <Card title="A new skill">
      <form class="fields" onSubmit={create}>
        <div class="field">
          <label for="path">File</label>
          <input id="path" name="path" required placeholder="skills/name.skill.md" />
          <p>End it in .skill.md for a prompt, or in .skill.js or .skill.ts for code.</p>
        </div>
        <div class="buttons">
          <button type="submit" class="primary">
            Create
          </button>
        </div>
      </form>
      <Alert problem={problem} />
    </Card>
  );
}
