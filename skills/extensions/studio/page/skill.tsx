import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Detail } from '../actions.js';
import { useAction } from './api.js';
import { Editor } from './editor.js';
import { RunForm } from './form.js';
import { link } from './format.js';
import { GraphCard } from './graph.js';
import { Alert, Badge, Card, Table } from './parts.js';

const tabTitles = { run: 'Run', settings: 'Settings', graph: 'Graph', edit: 'Edit' };

type Tab = keyof typeof tabTitles;

/** The other kinds are roles, such as `middleware` and `service`, which are not commands. */
export function isRunnable(kind: string): boolean {
  return ['prompt', 'code', 'workflow'].includes(kind);
}

function tabsOf({ kind, path }: Detail): Tab[] {
  const tabs: Tab[] = isRunnable(kind) ? ['run', 'settings', 'graph'] : ['settings'];
  if (path) tabs.push('edit');
  return tabs;
}

export function SkillView({
  skill,
  tab: requestedTab,
  onSaved,
}: {
  skill: string;
  tab?: string;
  onSaved(): void;
}): JSX.Element {
  const { value: detail, problem, reload } = useAction('skill', { ref: skill });
  const heading = useRef<HTMLHeadingElement>(null);
  // After a choice in the list, the next press of Tab goes on within the skill.
  useEffect(() => {
    if (document.activeElement?.closest('aside')) heading.current?.focus();
  }, [detail?.source]);
  if (!detail) return <Alert problem={problem} />;
  const { name, kind, state, description, source, path } = detail;
  const tabs = tabsOf(detail);
  const preferredTab = requestedTab ?? (state === 'broken' ? 'edit' : undefined);
  const tab = tabs.find((key) => key === preferredTab) ?? tabs[0];
  const afterSaving = (ref: string): void => {
    // The edit may have renamed it.
    location.hash = link('skills', ref, 'edit');
    reload();
    onSaved();
  };
  return (
    <>
      <div class="title">
        <h1 ref={heading} tabIndex={-1}>
          {name}
        </h1>
        <Badge name={kind} />
        {state && <Badge name={state} />}
        <code>{source}</code>
      </div>
      <p class="lead">{description}</p>
      <nav class="tabs" aria-label="Sections">
        {tabs.map((key) => (
          <a
            key={key}
            href={link('skills', skill, key)}
            aria-current={key === tab ? 'page' : undefined}
          >
            {tabTitles[key]}
          </a>
        ))}
      </nav>
      <Alert problem={problem ?? detail.problem} />
      {/* It stays mounted, so that a run goes on and the form keeps its values. */}
      <div hidden={tab !== 'run'}>{isRunnable(kind) && <RunForm detail={detail} />}</div>
      {tab === 'settings' && <Settings detail={detail} />}
      {tab === 'graph' && <GraphCard skill={skill} />}
      {tab === 'edit' && path && <Editor path={path} onSaved={afterSaving} />}
    </>
  );
}

function Settings({ detail: { chain, settings, namesakes } }: { detail: Detail }): JSX.Element {
  const values = settings.map(({ key, value, origin }) => [
    <code key="key">{key}</code>,
    <code key="value" class="wraps">
      {JSON.stringify(value)}
    </code>,
    origin,
  ]);
  const files = namesakes.map(({ ref, source }, index) => [
    <a key="file" href={link('skills', ref, 'settings')}>
      {source}
    </a>,
    <Badge key="state" name={index === 0 ? 'in use' : 'shadowed'} />,
  ]);
  return (
    <>
      <Card title="Chain" aside={<small>Each call passes through these, in order</small>}>
        <ol class="chain">
          {chain.map(({ name, source }) => (
            <li key={name} title={source} data-own={source !== 'built-in'}>
              {name}
            </li>
          ))}
        </ol>
      </Card>
      <Card title="Settings">
        <Table headings={['Key', 'Value', 'Set by']} rows={values} empty="Nothing is set." />
      </Card>
      <Card title="Search path" aside={<small>The first file of a name is used</small>}>
        <Table headings={['File', 'State']} rows={files} empty="It is not on the path." />
      </Card>
    </>
  );
}
