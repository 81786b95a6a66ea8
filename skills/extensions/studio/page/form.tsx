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

const others = '$others';

function choicesOf({ enum: choices, type }: Param): unknown[] | undefined {
  return Array.isArray(choices) ? choices : type === 'boolean' ? [true, false] : undefined;
}

function listOf(text: string, { items }: Param): unknown {
  if (text.trimStart().startsWith('[')) return JSON.parse(text);
  const lines = text.split(/\r?\n/).filter((line) => line.trim());
  return (items?.type ?? 'string') === 'string' ? lines : lines.map((line) => JSON.parse(line));
}

export function RunForm({ detail: { ref, kind, params } }: { detail: Detail }): JSX.Element {
  const run = useRun();
  const declared = Object.entries(params?.properties ?? {}).map(
    ([name, param]): [string, Param] => [name, { ...param }],
  );
  const properties = new Map(declared.filter(([, param]) => !param['x-code-only']));
  const required = [params?.required].flat();
  const isOpen =
    !params ||
    (declared.length === 0 && params.additionalProperties !== false) ||
    required.some((name) => name && !properties.has(String(name)));
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    const [fields, args]: [Data, Data] = [{}, {}];
    for (const [name, given] of new FormData(event.currentTarget as HTMLFormElement)) {
      const [text, param] = [String(given), properties.get(name)];
      try {
        if (text === '') continue;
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
            {isOpen && <Field name={others} title="As JSON" param={{ type: 'object' }} />}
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
  const choices = choicesOf(param);
  const usual = param.default === undefined ? '' : text(param.default);
  const common = { id: `field-${name}`, name, required: isRequired && !usual };
  return (
    <div class="field">
      <label for={common.id}>{title}</label>
      <small>{[type, common.required && 'required'].filter(Boolean).join(', ')}</small>
      {choices ? (
        <select {...common}>
          <option value="">{usual && `${usual} (default)`}</option>
          {choices.map((choice) => (
            <option key={JSON.stringify(choice)} value={JSON.stringify(choice)}>
              {text(choice)}
            </option>
          ))}
        </select>
      ) : /^(number|integer)$/.test(type) ? (
        <input {...common} type="number" step="any" placeholder={usual} />
      ) : (
        <textarea
          {...common}
          rows={1}
          placeholder={
            usual || { array: 'One item a line, or JSON', object: '{ "name": "…" }' }[type]
          }
        />
      )}
      {param.description && <p>{text(param.description)}</p>}
    </div>
  );
}
