import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Listed } from '../actions.js';
import { NewSkill } from './editor.js';
import { count, link } from './format.js';
import { Badge, More } from './parts.js';
import { isRunnable, SkillView } from './skill.js';

const pageSize = 100;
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
  const ref = chosen ?? skills?.find(({ kind, state }) => isRunnable(kind) && !state)?.ref;
  return (
    <div class="split" data-chosen={chosen !== undefined}>
      <SkillList skills={skills ?? []} chosen={ref} />
      <main>
        <a class="back" href={link('skills')}>
          ← All skills
        </a>
        {ref === newSkill && <NewSkill onSaved={onSaved} />}
        {ref && ref !== newSkill && <SkillView key={ref} skill={ref} tab={tab} onSaved={onSaved} />}
      </main>
    </div>
  );
}

function SkillList({ skills, chosen }: { skills: Listed[]; chosen?: string }): JSX.Element {
  const [query, setQuery] = useState('');
  const [limit, setLimit] = useState(pageSize);
  const search = useSlashKey();
  const matching = searchSkills(skills, query);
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
        {matching.slice(0, limit).map(({ name, ref, description, kind, origin, state }, index) => [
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
        {matching.length > limit && <More onClick={() => setLimit(limit + 5 * pageSize)} />}
        {matching.length === 0 && query && <p class="empty">No skill matches.</p>}
      </nav>
    </aside>
  );
}

/** An exact name comes first, and the rest are in their groups, by name. */
function searchSkills(skills: Listed[], query: string): Listed[] {
  const words = query.toLowerCase().split(/\s+/);
  const matches = ({ name, description, kind, state, origin }: Listed): boolean => {
    // The hidden built-ins are many, so only a search shows them.
    if (!query) return state !== 'hidden' || origin !== 'library';
    const text = `${name} ${description} ${kind}`.toLowerCase();
    return words.every((word) => text.includes(word));
  };
  const rank = ({ name, origin }: Listed): number =>
    name === query.trim() ? -1 : Object.keys(groups).indexOf(origin);
  return skills.filter(matches).sort((a, b) => rank(a) - rank(b) || (a.name < b.name ? -1 : 1));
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
