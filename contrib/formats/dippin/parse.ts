import type { SourceFile } from 'agent-apps';
import { Faults, SyntaxFault, suggestion } from '../shared/faults.js';
import { impliedEdges, readEdge, resolveToken } from './edges.js';
import { entryOf, readFields } from './fields.js';
import { fieldOf, type Item, outlineOf, unquote } from './outline.js';
import { kinds, type Node, type Style, type Workflow } from './workflow.js';

const identifier = /^[A-Za-z0-9][\w./-]*$/;
const sections = ['defaults', 'vars', 'inputs', 'edges'];
/** What comes before the list of members, for the kinds of node that have one. */
const arrows: Partial<Record<Node['kind'], string>> = { parallel: '->', fan_in: '<-' };

/** Reads all that it can. What it cannot is among the workflow's faults. */
export function parse(source: SourceFile): Workflow {
  const faults = new Faults();
  const { items } = outlineOf(source.text, faults);
  const hasVersionLine = /^dip\s+\d+$/.test(items[0]?.text ?? '');
  const [top, extra] = hasVersionLine ? items.slice(1) : items;
  const name = /^workflow\s+([A-Za-z0-9][\w./-]*)$/.exec(top?.text ?? '')?.[1];
  const { line = 1, column = 1, children = [] } = top ?? {};
  const workflow: Workflow = {
    name: name ?? '',
    line,
    column,
    source,
    faults,
    places: {},
    defaults: { places: {} },
    vars: new Map(),
    inputs: [],
    styles: [],
    nodes: new Map(),
    edges: [],
  };
  if (!name) {
    faults.error(workflow, 'syntax', 'Expected workflow and a name');
    return workflow;
  }
  if (extra) {
    const message = 'A file has one workflow, and all of it is indented beneath that line';
    faults.error(extra, 'syntax', message);
  }
  for (const item of children) faults.recover(() => readMember(item, workflow));
  workflow.styles = stylesOf(workflow);
  for (const edge of workflow.edges) resolveToken(edge, workflow.nodes.get(edge.from), faults);
  const implied = impliedEdges([...workflow.nodes.values()], workflow.edges);
  workflow.edges = workflow.edges.concat(implied);
  for (const edge of workflow.edges) workflow.nodes.get(edge.from)?.edges.push(edge);
  return workflow;
}

function readMember(item: Item, workflow: Workflow): void {
  const { faults } = workflow;
  const [word = ''] = item.text.split(/[\s:]/);
  const eachChild = (read: (child: Item) => unknown): void => {
    for (const child of item.children) faults.recover(() => read(child));
  };
  if (sections.includes(word) && item.text !== word) {
    throw new SyntaxFault(item, `Write ${word} alone on its line, with no colon`);
  }
  if (fieldOf(item)) {
    readFields([item], 'workflow', faults, workflow);
  } else if (word === 'defaults') {
    readFields(item.children, 'defaults', faults, workflow.defaults);
  } else if (word === 'vars') {
    eachChild((child) => readVariable(child, workflow));
  } else if (word === 'inputs') {
    eachChild((child) => readInput(child, workflow));
  } else if (word === 'edges') {
    eachChild((child) => addEdge(child, workflow));
  } else if (kinds.includes(word as Node['kind'])) {
    addNode(item, word as Node['kind'], workflow);
  } else {
    throw new SyntaxFault(
      item,
      `${word} is not a section or a kind of node${suggestion(word, [...sections, ...kinds])}`,
    );
  }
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
  const isElse = edge.from === 'else' && !workflow.nodes.has('else');
  if (isElse && workflow.otherwise) throw new SyntaxFault(item, 'There can be only one else');
  if (isElse) workflow.otherwise = edge;
  else workflow.edges.push(edge);
}

function addNode(item: Item, kind: Node['kind'], { nodes, faults }: Workflow): void {
  const arrow = arrows[kind];
  const { id, memberIds } = readNodeHeader(item, kind);
  const isBranch = (child: Item): boolean =>
    kind === 'parallel' && fieldOf(child)?.key === 'branch';
  const fieldItems = item.children.filter((child) => !isBranch(child));
  const fields = readFields(fieldItems, kind, faults);
  const members: Node['members'] = new Map();
  for (const member of memberIds) members.set(member, { places: {} });
  for (const branch of item.children.filter(isBranch)) {
    const [, member] = entryOf(branch);
    members.set(member, readFields(branch.children, 'branch', faults));
  }

  const earlier = nodes.get(id);
  if (earlier) {
    faults.error(item, 'DIP008', `There is already a node ${id}, on line ${earlier.line}`);
  } else {
    nodes.set(id, {
      id,
      kind,
      line: item.line,
      column: item.column,
      members,
      edges: [],
      ...fields,
    });
  }
  const hasMembers = members.size > 0 && [...members.keys()].every((name) => identifier.test(name));
  if (arrow && !hasMembers) {
    throw new SyntaxFault(item, `${kind} ${id} needs ${arrow} and a list of nodes`);
  }
  if (!arrow && item.children.length === 0) {
    throw new SyntaxFault(item, `${kind} ${id} needs an indented field, such as a label`);
  }
}

/** Reads `agent Name`, or `parallel Name -> A, B`. */
function readNodeHeader(item: Item, kind: Node['kind']): { id: string; memberIds: string[] } {
  const arrow = arrows[kind];
  const rest = item.text.slice(kind.length);
  const [name = '', list] = arrow ? rest.split(arrow) : [rest];
  const id = name.trim();
  if (!identifier.test(id)) {
    const expectedList = arrow ? `, then ${arrow} and a list of nodes` : '';
    throw new SyntaxFault(item, `Expected ${kind} and a name${expectedList}`);
  }
  return { id, memberIds: list?.split(',').map((member) => member.trim()) ?? [] };
}

function stylesOf({ stylesheet = '', places, faults }: Workflow): Style[] {
  const { line = 0, column = 1 } = places.stylesheet ?? {};
  const styles: Style[] = [];
  for (const [index, text] of stylesheet.split('\n').entries()) {
    // A `#` with no space after it starts a selector, and not a comment.
    if (/^\s*(# |$)/.test(text)) continue;
    const at = { line: line + index + 1, column: column + 2 };
    const isSelector = !/^\s/.test(text);
    const setting = fieldOf({ text: text.trim() });
    if (isSelector) styles.push({ ...at, selector: text.trim(), settings: new Map() });
    else if (setting) styles.at(-1)?.settings.set(setting.key, unquote(setting.value));
    else faults.error(at, 'syntax', 'Expected key: value');
  }
  return styles;
}
