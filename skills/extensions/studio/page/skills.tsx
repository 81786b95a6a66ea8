import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Listed } from '../actions.js';
import { NewSkill } from './editor.js';
import { count, link } from './format.js';
import { Badge, More } from './parts.js';
import { SkillView } from './skill.js';

const page = 100;
const groups: Record<string, string> = {
  project: 'Project',
  registered: 'Project',
  user: 'Personal',
  package: 'Packages',
  portable: 'Other runtimes',
  library: 'Built-in',
};
const newSkill = '+new';

interface Props {
  skills?: Listed[];
  chosen?: string;
  tab?: string;
  onSaved(): void;
}

export function SkillsView({ skills, chosen, tab, onSaved }: Props): JSX.Element {
  const ref =
    chosen ?? skills?.find(({ kind, state }) => /prompt|code|workflow/.test(kind) && !state)?.ref;
  return (
    <div class="split" data-chosen={chosen !== undefined}>
      <SkillList skills={skills ?? []} chosen={ref} />
      <main>
        <a class="back" href={link('skills')}>
          ← All skills
        </a>
        {ref === newSkill ? (
          <NewSkill onSaved={onSaved} />
        ) : (
          ref && <SkillView key={ref} skill={ref} tab={tab} onSaved={onSaved} />
        )}
      </main>
    </div>
  );
}

function SkillList({ skills, chosen }: { skills: Listed[]; chosen?: string }): JSX.Element {
  const [query, setQuery] = useState('');
  const [most, setMost] = useState(page);
  const search = useSlashKey();
  const words = query.toLowerCase().split(/\s+/);
  const rank = ({ name, origin }: Listed): number =>
    name === query.trim() ? -1 : Object.keys(groups).indexOf(origin);
  const matching = skills
    .filter(({ state, origin }) => query || state !== 'hidden' || origin !== 'library')
    .filter(({ name, description, kind }) =>
      words.every((word) => `${name} ${description} ${kind}`.toLowerCase().includes(word)),
    )
    .sort((a, b) => rank(a) - rank(b) || (a.name < b.name ? -1 : 1));
  const openFirst = (event: Event): void => {
    event.preventDefault();
    if (matching[0]) location.hash = link('skills', matching[0].ref);
  };
  return (
    <aside aria-label="Skills">
      <form class="search" onSubmit={openFirst}>
        <input
          ref={search}
          type="search"
          aria-label="Search skills"
          placeholder={`Search ${count(skills.length)} skills`}
          onInput={({ currentTarget }) => setQuery(currentTarget.value)}
        />
        <a class="button" href={link('skills', newSkill)}>
          New
        </a>
      </form>
      <nav aria-label="Skills found">
        {matching.slice(0, most).map(({ name, ref, description, kind, origin, state }, index) => [
          origin !== matching[index - 1]?.origin && (
            <h2 key={`${origin} ${index}`}>{groups[origin]}</h2>
          ),
          <a
            key={ref}
            href={link('skills', ref)}
            aria-current={ref === chosen ? 'page' : undefined}
          >
            <b>{name}</b>
            <Badge name={state ?? kind} />
            <small>{description}</small>
          </a>,
        ])}
        {matching.length > most && <More onClick={() => setMost(most + 5 * page)} />}
        {matching.length === 0 && query && <p class="empty">No skill matches.</p>}
      </nav>
    </aside>
  );
}

/** A ref for the field that `/` jumps to. */
function useSlashKey(): { current: HTMLInputElement | null } {
  const field = useRef<HTMLInputElement>(null);
  useEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      if (event.key !== '/' || (event.target as Element).matches('input, textarea, select')) return;
      event.preventDefault();
      field.current?.select();
    };
    addEventListener('keydown', onKey);
    return () => removeEventListener('keydown', onKey);
  }, []);
  return field;
}
