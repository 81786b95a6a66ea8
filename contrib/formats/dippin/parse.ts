import type { SourceFile } from 'agent-apps';
import { Faults, SyntaxFault, suggestion } from '../shared/faults.js';
import { impliedEdges, readEdge, resolveToken } from './edges.js';
import { entryOf, readFields } from './fields.js';
import { fieldOf, type Item, outlineOf, unquote } from './outline.js';
import { kinds, type Node, type Style, type Workflow } from './workflow.js';

const identifier = /^[A-Za-z0-9][\w./-]*$/;
const sections = ['defaults', 'vars', 'inputs', 'edges'];

/** Reads all that it can. What it cannot is among the workflow's faults. */
export function parse(source: SourceFile): Workflow {
  const faults = new Faults();
  const { items } = outlineOf(source.text, faults);
  const [top, extra] = /^dip\s+\d+$/.test(items[0]?.text ?? '') ? items.slice(1) : items;
  const name = /^workflow\s+([A-Za-z0-9][\w./-]*)$/.exec(top?.text ?? '')?.[1];
  const { line = 1, column = 1, children = [] } = top ?? {};
  const workflow: Workflow = {
    ...{ name: name ?? '', line, column, source, faults, places: {}, defaults: { places: {} } },
    ...{ vars: new Map(), inputs: [], styles: [], nodes: new Map(), edges: [] },
  };
  if (!name) faults.error(workflow, 'syntax', 'Expected workflow and a name');
  else if (extra)
    faults.error(
      extra,
      'syntax',
      'A file has one workflow, and all of it is indented beneath that line',
    );
  for (const item of name ? children : []) faults.recover(() => readMember(item, workflow));
  workflow.styles = stylesOf(workflow);
  for (const edge of workflow.edges) resolveToken(edge, workflow.nodes.get(edge.from), faults);
  workflow.edges = workflow.edges.concat(
    impliedEdges([...workflow.nodes.values()], workflow.edges),
  );
  for (const edge of workflow.edges) workflow.nodes.get(edge.from)?.edges.push(edge);
  return workflow;
}

function readMember(item: Item, workflow: Workflow): void {
  const { faults } = workflow;
  const [word = ''] = item.text.split(/[\s:]/);
  const eachChild = (read: (child: Item) => unknown): void => {
    for (const child of item.children) faults.recover(() => read(child));
  };
  if (sections.includes(word) && item.text !== word)
    throw new SyntaxFault(item, `Write ${word} alone on its line, with no colon`);
  if (fieldOf(item)) readFields([item], 'workflow', faults, workflow);
  else if (word === 'defaults') readFields(item.children, 'defaults', faults, workflow.defaults);
  else if (word === 'vars') eachChild((child) => readVariable(child, workflow));
  else if (word === 'inputs') eachChild((child) => readInput(child, workflow));
  else if (word === 'edges') eachChild((child) => addEdge(child, workflow));
  else if (kinds.includes(word as Node['kind'])) addNode(item, word as Node['kind'], workflow);
  else
    throw new SyntaxFault(
      item,
      `${word} is not a section or a kind of node${suggestion(word, [...sections, ...kinds])}`,
    );
}

function readVariable(item: Item, { vars }: Workflow): void {
  const [name, value] = entryOf(item);
  if (vars.has(name)) throw new SyntaxFault(item, `vars has ${name} twice`);
  vars.set(name, value);
}

function readInput(item: Item, { inputs, faults }: Workflow): void {
  const [name, type] = entryOf(item);
  inputs.push({
    ...readFields(item.children, 'input', faults),
    name,
    type,
    line: item.line,
    column: item.column,
  });
}

function addEdge(item: Item, workflow: Workflow): void {
  const edge = readEdge(item, workflow.faults);
  if (edge.from !== 'else' || workflow.nodes.has('else')) workflow.edges.push(edge);
  else if (workflow.otherwise) throw new SyntaxFault(item, 'There can be only one else');
  else workflow.otherwise = edge;
}

function addNode(item: Item, kind: Node['kind'], { nodes, faults }: Workflow): void {
  const arrow = { parallel: '->', fan_in: '<-' }[kind as string];
  const [id = '', list] = (
    arrow ? item.text.slice(kind.length).split(arrow) : [item.text.slice(kind.length)]
  ).map((part) => part.trim());
  if (!identifier.test(id))
    throw new SyntaxFault(
      item,
      `Expected ${kind} and a name${arrow ? `, then ${arrow} and a list of nodes` : ''}`,
    );
  const branches = item.children.filter(
    (child) => kind === 'parallel' && fieldOf(child)?.key === 'branch',
  );
  const fields = readFields(
    item.children.filter((child) => !branches.includes(child)),
    kind,
    faults,
  );
  const node: Node = {
    id,
    kind,
    line: item.line,
    column: item.column,
    members: new Map(),
    edges: [],
    ...fields,
  };
  for (const member of list?.split(',') ?? []) node.members.set(member.trim(), { places: {} });
  for (const branch of branches)
    node.members.set(entryOf(branch)[1], readFields(branch.children, 'branch', faults));
  if (nodes.has(id))
    faults.error(item, 'DIP008', `There is already a node ${id}, on line ${nodes.get(id)?.line}`);
  else nodes.set(id, node);
  if (
    arrow &&
    (node.members.size === 0 ||
      ![...node.members.keys()].every((member) => identifier.test(member)))
  )
    throw new SyntaxFault(item, `${kind} ${id} needs ${arrow} and a list of nodes`);
  if (!arrow && item.children.length === 0)
    throw new SyntaxFault(item, `${kind} ${id} needs an indented field, such as a label`);
}

function stylesOf({ stylesheet = '', places, faults }: Workflow): Style[] {
  const styles: Style[] = [];
  for (const [index, text] of stylesheet.split('\n').entries()) {
    const at = {
      line: (places.stylesheet?.line ?? 0) + index + 1,
      column: (places.stylesheet?.column ?? 1) + 2,
    };
    const setting = fieldOf({ text: text.trim() });
    if (/^\s*(# |$)/.test(text)) continue;
    if (!/^\s/.test(text)) styles.push({ ...at, selector: text.trim(), settings: new Map() });
    else if (setting) styles.at(-1)?.settings.set(setting.key, unquote(setting.value));
    else faults.error(at, 'syntax', 'Expected key: value');
  }
  return styles;
}
