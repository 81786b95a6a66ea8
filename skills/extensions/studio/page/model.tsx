import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { useAction } from './api.js';

/** This stands in the list for an id that is typed. No model's name has a line break. */
const another = '\n';

/** One of the project's `models`, or any id. With none, the skill has its usual model. */
export function ModelChoice({
  model,
  setModel,
}: {
  model: string;
  setModel(model: string): void;
}): JSX.Element {
  const { value: models } = useAction('models');
  const [isTyping, setTyping] = useState(false);
  const isUnlisted = model !== '' && models?.every(({ name }) => name !== model);
  const showsField = isTyping || isUnlisted;
  const choose = (choice: string): void => {
    setTyping(choice === another);
    setModel(choice === another ? '' : choice);
  };
  return (
    <span class="model">
      <select
        aria-label="Model"
        value={showsField ? another : model}
        onChange={({ currentTarget }) => choose(currentTarget.value)}
      >
        <option value="">The usual model</option>
        {models?.map(({ name, id }) => (
          <option key={name} value={name}>
            {id ? `${name} (${id})` : name}
          </option>
        ))}
        <option value={another}>Another model…</option>
      </select>
      {showsField && (
        <input
          aria-label="Model id"
          placeholder="id, or provider/id"
          required
          spellcheck={false}
          value={model}
          onInput={({ currentTarget }) => {
            setTyping(true);
            setModel(currentTarget.value);
          }}
        />
      )}
    </span>
  );
}
