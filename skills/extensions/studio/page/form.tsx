import type { JSX } from 'preact';
import type { Detail } from '../actions.js';
import { text } from './format.js';
import { LiveGraph } from './graph.js';
import { Output, useRun } from './output.js';
import { Card } from './parts.js';

interface Param {
  type?: string | string[];
  enum?: unknown[];
  default?: unknown;
  description?: string;
  'x-code-only'?: boolean;
}

const others = '$others';

export function RunForm({ detail: { ref, kind, params } }: { detail: Detail }): JSX.Element {
  const run = useRun();
  const properties = Object.entries((params?.properties ?? {}) as Record<string, Param>).filter(
    ([, param]) => !param['x-code-only'],
  );
  const required = (params?.required ?? []) as string[];
  const submit = (event: SubmitEvent): void => {
    event.preventDefault();
    const form = event.currentTarget as HTMLFormElement;
    const { [others]: json = '{}', ...fields } = Object.fromEntries(
      [...new FormData(form)].filter(([, value]) => value !== ''),
    );
    try {
      run.start({ ref, fields, args: JSON.parse(json as string), dry: event.submitter?.dataset.dry });
    } catch {
      run.fail({ code: 'INVALID_ARGS', message: 'The arguments are not valid JSON' });
    }
  };
  const submitOnKey = ({ key, ctrlKey, metaKey, currentTarget }: KeyboardEvent): void => {
    if (key === 'Enter' && (ctrlKey || metaKey)) (currentTarget as HTMLFormElement).requestSubmit();
  };
  return (
    <div class="columns">
      <div>
        <Card title="Arguments">
          <form class="fields" onSubmit={submit} onKeyDown={submitOnKey}>
            {properties.map(([name, param]) => (
              <Field key={name} name={name} param={param} isRequired={required.includes(name)} />
            ))}
            {!params && (
              <Field name={others} title="As JSON" param={{ type: 'object', description: 'It declares no params.' }} />
            )}
            <div class="buttons">
              <button type="submit" class="primary" disabled={run.isRunning}>
                Run
              </button>
              <button type="submit" data-dry="true" disabled={run.isRunning}>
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
  const choices = param.enum ?? (type === 'boolean' ? [true, false] : undefined);
  const usual = param.default === undefined ? '' : text(param.default);
  const common = { id: `field-${name}`, name, required: isRequired && !usual };
  return (
    <div class="field">
      <label for={common.id}>{title}</label>
      <small>{[type, common.required && 'required'].filter(Boolean).join(', ')}</small>
      {choices ? (
        <select {...common}>
          <option value="">{usual && `${usual} (default)`}</option>
          {choices.map(text).map((choice) => (
            <option key={choice}>{choice}</option>
          ))}
        </select>
      ) : /^(number|integer)$/.test(type) ? (
        <input {...common} type="number" step="any" placeholder={usual} />
      ) : (
        <textarea
          {...common}
          rows={1}
          placeholder={usual || { array: '["…", "…"]', object: '{ "name": "…" }' }[type]}
        />
      )}
      {param.description && <p>{param.description}</p>}
    </div>
  );
}
