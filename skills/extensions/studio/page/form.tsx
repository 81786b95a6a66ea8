import type { JSX } from 'preact';
import type { Detail } from '../actions.js';
import { text } from './format.js';
import { LiveGraph } from './graph.js';
import { Output, useRun } from './output.js';
import { Card } from './parts.js';

interface Param {
  type?: string | string[];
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

function listOf(text: string, { items }: Param): unknown {
  if (text.trimStart().startsWith('[')) return JSON.parse(text);
  const lines = text.split(/\r?\n/).filter((line) => line.trim());
  const itemType = items?.type ?? 'string';
  return itemType === 'string' ? lines : lines.map((line) => JSON.parse(line));
}

export function RunForm({ detail: { ref, kind, params } }: { detail: Detail }): JSX.Element {
  const run = useRun();
  const declared = Object.entries(params?.properties ?? {}).map(
    ([name, param]): [string, Param] => [name, { ...param }],
  );
  const properties = new Map(declared.filter(([, param]) => !param['x-code-only']));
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
    run.start({ ref, fields, args, dry: event.submitter?.dataset.dry });
  };
  const submitOnKey = ({ key, ctrlKey, metaKey, currentTarget }: KeyboardEvent): void => {
    if (key === 'Enter' && (ctrlKey || metaKey)) (currentTarget as HTMLFormElement).requestSubmit();
  };
  return (
    <div class="columns">
      <div>
        <Card title="Arguments">
          <form class="fields" onSubmit={submit} onKeyDown={submitOnKey}>
            {[...properties].map(([name, param]) => (
              <Field key={name} name={name} param={param} isRequired={required.includes(name)} />
            ))}
            {needsJsonField && (
              <Field name={jsonField} title="As JSON" param={{ type: 'object' }} />
            )}
            <div class="buttons">
              <button type="submit" class="primary" aria-disabled={run.isRunning}>
                Run
              </button>
              <button type="submit" data-dry="true" aria-disabled={run.isRunning}>
                Dry run
              </button>
              <small>Ctrl+Enter</small>
            </div>
          </form>
        </Card>
        <Output run={run} />
      </div>
      {kind === 'workflow' && <LiveGraph skill={ref} run={run.id} />}
    </div>
  );
}

function Field({
  name,
  title = name,
  param,
  isRequired,
}: {
  name: string;
  title?: string;
  param: Param;
  isRequired?: boolean;
}): JSX.Element {
  const type = [param.type ?? []].flat().join(' or ');
  const defaultText = param.default === undefined ? '' : text(param.default);
  const attributes = { id: `field-${name}`, name, required: isRequired && !defaultText };
  return (
    <div class="field">
      <label for={attributes.id}>{title}</label>
      <small>{[type, attributes.required && 'required'].filter(Boolean).join(', ')}</small>
      <Control type={type} choices={choicesOf(param)} defaultText={defaultText} {...attributes} />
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
