import { type JSX, render } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { useAction } from './api.js';
import { link } from './format.js';
import { Alert } from './parts.js';
import { RunView } from './run.js';
import { RunsView } from './runs.js';
import { SavingsView } from './savings.js';
import { SchedulesView } from './schedules.js';
import { SkillsView } from './skills.js';

const views = { skills: 'Skills', runs: 'Runs', compiler: 'Compiler', schedules: 'Schedules' };

function useRoute(): string[] {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => addEventListener('hashchange', () => setHash(location.hash)), []);
  try {
    return hash.split('/').slice(1).map(decodeURIComponent);
  } catch {
    return [];
  }
}

function toggleTheme(): void {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme
    ? dataset.theme === 'dark'
    : matchMedia('(prefers-color-scheme: dark)').matches;
  dataset.theme = isDark ? 'light' : 'dark';
  localStorage.setItem('theme', dataset.theme);
}

function Studio(): JSX.Element {
  const [requestedView = '', subject, tab] = useRoute();
  const view = Object.hasOwn(views, requestedView) ? requestedView : 'skills';
  const { value, problem, reload } = useAction('skills');
  useEffect(() => {
    document.title = `${value?.project ?? 'Agent Apps'} · Studio`;
  }, [value?.project]);
  return (
    <>
      <header class="top">
        <span class="brand">{value?.project}</span>
        <nav aria-label="Views">
          {Object.entries(views).map(([name, title]) => (
            <a key={name} href={link(name)} aria-current={name === view ? 'page' : undefined}>
              {title}
            </a>
          ))}
        </nav>
        <button
          type="button"
          class="theme"
          aria-label="Switch between light and dark"
          onClick={toggleTheme}
        />
      </header>
      <Alert problem={problem ?? value?.problem} />
      {view === 'skills' && (
        <SkillsView skills={value?.skills} chosen={subject} tab={tab} onSaved={reload} />
      )}
      {view === 'runs' && !subject && <RunsView />}
      {view === 'runs' && subject && <RunView key={subject} id={subject} skills={value?.skills} />}
      {view === 'compiler' && <SavingsView />}
      {view === 'schedules' && <SchedulesView />}
    </>
  );
}

document.documentElement.dataset.theme = localStorage.getItem('theme') ?? '';
render(<Studio />, document.body);
