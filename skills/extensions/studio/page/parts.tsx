// The small pieces that every view is made of.
import type { ComponentChildren, JSX } from 'preact';
import type { Problem } from '../actions.js';
import { text } from './format.js';

export const maxValueLength = 200_000;

export function Badge({ name }: { name: string }): JSX.Element {
  return (
    <span class="badge" data-name={name}>
      {name}
    </span>
  );
}

/** How often a model was refused something in a run. */
export function Refusals({ count }: { count?: number }): JSX.Element | null {
  if (!count) return null;
  return (
    <span class="badge" data-name="warning">
      {count} refused
    </span>
  );
}

export function Alert({ problem }: { problem?: Problem }): JSX.Element | null {
  if (!problem) return null;
  return (
    <div class="alert" role="alert">
      <b>{problem.code}</b> {problem.message}
      {problem.where && <small>at {problem.where}</small>}
      {problem.hint && <small>{problem.hint}</small>}
    </div>
  );
}

export function Card({
  title,
  aside,
  children,
}: {
  title: string;
  aside?: ComponentChildren;
  children: ComponentChildren;
}): JSX.Element {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        {aside}
      </header>
      {children}
    </section>
  );
}

export function Value({ value }: { value: unknown }): JSX.Element {
  return <pre class="value">{shortened(text(value))}</pre>;
}

function shortened(whole: string): string {
  if (whole.length <= maxValueLength) return whole;
  // The helpers in `#core/text` need Node, so the page finds the start of a character by itself.
  const end =
    new Intl.Segmenter().segment(whole).containing(maxValueLength)?.index ?? maxValueLength;
  return `${whole.slice(0, end)}\n… and ${whole.length - end} more characters`;
}

export function Figures({ of }: { of: Record<string, string> }): JSX.Element {
  return (
    <dl class="figures">
      {Object.entries(of).map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Table({
  headings,
  rows,
  empty,
}: {
  headings: string[];
  rows?: ComponentChildren[][];
  empty: string;
}): JSX.Element {
  if (!rows?.length) return <p class="empty">{rows ? empty : 'Loading…'}</p>;
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>
            {headings.map((heading) => (
              <th key={heading}>{heading}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((cells, row) => (
            <tr key={row}>
              {cells.map((cell, column) => (
                <td key={column}>{cell}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** For a form's `onKeyDown`: Enter alone makes a new line. */
export function submitOnKey({ key, ctrlKey, metaKey, currentTarget }: KeyboardEvent): void {
  if (key === 'Enter' && (ctrlKey || metaKey)) (currentTarget as HTMLFormElement).requestSubmit();
}

export function More({ onClick }: { onClick(): void }): JSX.Element {
  return (
    <button type="button" class="more" onClick={onClick}>
      Show more
    </button>
  );
}
