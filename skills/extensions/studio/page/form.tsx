import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Detail } from '../actions.js';
import { type ChosenFile, FileChips, type FileChoice, FilePicker, takingFiles } from './files.js';
import { text } from './format.js';
import { LiveGraph } from './graph.js';
import { ModelChoice } from './model.js';
import { Output, useRun } from './output.js';
import { Card, submitOnKey } from './parts.js';
import { Reply } from './reply.js';

interface Param {
  type?: string | string[];
  format?: string;
  enum?: unknown[];
  items?: Param;
  default?: unknown;
  description?: string;
  'x-code-only'?: boolean;
}

type Data = Record<string, unknown>;

/** The name of the field that takes, as JSON, the arguments that have no field of their own. */
const jsonField = '$others';
const placeholders: Record<string, string> = {
  array: 'One item a line, or JSON',
  object: '{ "name": "…" }',
};

function choicesOf({ enum: choices, type }: Param): unknown[] | undefined {
  if (Array.isArray(choices)) return choices;
  return type === 'boolean' ? [true, false] : undefined;
}

function takesFiles({ format, items }: Param): boolean {
  return format === 'file' || items?.format === 'file';
}

function listOf(text: string, { items }: Param): unknown {
  if (text.trimStart().startsWith('[')) return JSON.parse(text);
  const lines = text.split(/\r?\n/).filter((line) => line.trim());
  const itemType = items?.type ?? 'string';
  return itemType === 'string' ? lines : lines.map((line) => JSON.parse(line));
}

export function RunForm({ detail }: { detail: Detail }): JSX.Element {
  const { ref, kind, params, takesText, argumentHint } = detail;
  const isPrompt = kind === 'prompt';
  // A project's code may call prompts, and the choice then holds for those.
  const mayUseModel = kind !== 'code' || detail.origin !== 'library';
  const run = useRun();
  const [files, setFiles] = useState<ChosenFile[]>([]);
  const [model, setModel] = useState('');
  const declared = Object.entries(params?.properties ?? {}).map(
    ([name, param]): [string, Param] => [name, { ...param }],
  );
  const properties = new Map(declared.filter(([, param]) => !param['x-code-only']));
  if (takesText) properties.set('arguments', { type: 'string' });
  const required = [params?.required].flat();
  const takesAnything = !params || (declared.length === 0 && params.additionalProperties !== false);
  const lacksRequiredField = required.some((name) => name && !properties.has(String(name)));
  const needsJsonField = takesAnything || lacksRequiredField;
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    const fields: Data = {};
    const args: Data = {};
    for (const [name, value] of new FormData(event.currentTarget as HTMLFormElement)) {
      const text = String(value);
      if (text === '') continue;
      const param = properties.get(name);
      try {
        if (!param) Object.assign(args, JSON.parse(text));
        else if (choicesOf(param)) args[name] = JSON.parse(text);
        else if (param.type === 'array') args[name] = listOf(text, param);
        else fields[name] = text;
      } catch {
        run.fail({
          code: 'INVALID_ARGS',
          message: `${param ? name : 'What is given as JSON'} is not valid JSON`,
        });
        return;
      }
    }
    run.start({ ref, fields, args, files, model, dry: event.submitter?.dataset.dry });
  };
  const jsonInput = <Field name={jsonField} title="As JSON" param={{ type: 'object' }} />;
  const choice = { files, setFiles };
  return (
    <div class="columns">
      <div>
        <Card title="Arguments">
          <form
            class="fields"
            onSubmit={submit}
            onKeyDown={submitOnKey}
            {...(isPrompt && takingFiles(choice))}
          >
            {takesText && <MessageField hint={argumentHint} />}
            {!takesText &&
              [...properties].map(([name, param]) => (
                <Field
                  key={name}
                  name={name}
                  param={param}
                  isRequired={required.includes(name)}
                  choice={choice}
                />
              ))}
            {needsJsonField && !takesText && jsonInput}
            {takesText && (
              <details>
                <summary>Named arguments</summary>
                {jsonInput}
              </details>
            )}
            <FileChips {...choice} />
            <div class="buttons">
              <button type="submit" class="primary" aria-disabled={run.isRunning}>
                Run
              </button>
              <button type="submit" data-dry="true" aria-disabled={run.isRunning}>
                Dry run
              </button>
              <small class="shortcut">Ctrl+Enter</small>
              {isPrompt && <FilePicker title="Attach" isMultiple {...choice} />}
              {mayUseModel && <ModelChoice model={model} setModel={setModel} />}
            </div>
          </form>
        </Card>
        <Output run={run} isProse={isPrompt} />
        {isPrompt && run.id && !run.isRunning && (
          <Reply key={run.id} after={run.id} model={model} />
        )}
      </div>
      {kind === 'workflow' && <LiveGraph skill={ref} run={run.id} />}
    </div>
  );
}

function MessageField({ hint }: { hint?: string }): JSX.Element {
  return (
    <div class="field">
      <label for="field-message">Message</label>
      <small>{hint ?? 'optional'}</small>
      <textarea
        id="field-message"
        name="arguments"
        class="message"
        placeholder={hint ?? 'What you write here goes to the model with the prompt'}
      />
    </div>
  );
}

function Field({
  name,
  title = name,
  param,
  isRequired,
  choice,
}: {
  name: string;
  title?: string;
  param: Param;
  isRequired?: boolean;
  choice?: FileChoice;
}): JSX.Element {
  const type = [param.type ?? []].flat().join(' or ');
  const defaultText = param.default === undefined ? '' : text(param.default);
  const isFile = choice !== undefined && takesFiles(param);
  const attributes = { id: `field-${name}`, name, required: isRequired && !defaultText };
  return (
    <div class="field">
      <label for={attributes.id}>{title}</label>
      <small>
        {[isFile ? 'file' : type, attributes.required && 'required'].filter(Boolean).join(', ')}
      </small>
      {isFile ? (
        <FileControl
          isMultiple={type === 'array'}
          choice={choice}
          defaultText={defaultText}
          {...attributes}
        />
      ) : (
        <Control type={type} choices={choicesOf(param)} defaultText={defaultText} {...attributes} />
      )}
      {param.description && <p>{text(param.description)}</p>}
    </div>
  );
}

interface ControlProps {
  type: string;
  choices?: unknown[];
  defaultText: string;
  id: string;
  name: string;
  required?: boolean;
}

/** A file is uploaded, or else named by its path, which code may also write to. */
function FileControl({
  isMultiple,
  choice,
  defaultText,
  ...attributes
}: Omit<ControlProps, 'type'> & { isMultiple: boolean; choice: FileChoice }): JSX.Element {
  const { name } = attributes;
  const hasUpload = choice.files.some(({ param }) => param === name);
  const placeholder = isMultiple ? 'Or paths, one a line' : 'Or a path';
  return (
    <div class="file-control">
      <FilePicker title="Upload" param={name} isMultiple={isMultiple} {...choice} />
      <FileChips param={name} {...choice} />
      {!hasUpload && <textarea {...attributes} rows={1} placeholder={defaultText || placeholder} />}
    </div>
  );
}

function Control({ type, choices, defaultText, ...attributes }: ControlProps): JSX.Element {
  if (choices) {
    return (
      <select {...attributes}>
        <option value="">{defaultText && `${defaultText} (default)`}</option>
        {choices.map((choice) => (
          <option key={JSON.stringify(choice)} value={JSON.stringify(choice)}>
            {text(choice)}
          </option>
        ))}
      </select>
    );
  }
  if (type === 'number' || type === 'integer') {
    return <input {...attributes} type="number" step="any" placeholder={defaultText} />;
  }
  return <textarea {...attributes} rows={1} placeholder={defaultText || placeholders[type]} />;
}
