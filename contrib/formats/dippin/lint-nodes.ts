// The warnings about the fields of nodes.
import type { Faults, Position } from '../shared/faults.js';
import { isOnPath } from '../shared/programs.js';
import { tryJson } from '../shared/values.js';
import { accepted, type Fields, type Key } from './fields.js';
import { type Node, references, retryPolicies, type Workflow } from './workflow.js';

/** Reports a warning at the field `key` of what is being checked, or else at its first line. */
type Report = (code: string, message: string, key?: Key) => void;

const hintCodes = ['DIP125', 'DIP133', 'DIP143', 'DIP147'];

const budgetKeys = ['max_total_tokens', 'max_cost_cents', 'max_wall_time'] as const;

/** The params with which Dippin's own agent would be given tools. */
const toolParams = ['allowed_tools', 'disallowed_tools', 'tool_choice', 'permission_mode'];

/** The fields that take one of a few values. */
const choices: [key: Key, code: string, values: string[]][] = [
  [
    'provider',
    'DIP108',
    [
      'anthropic',
      'openai',
      'google',
      'gemini',
      'bedrock',
      'openrouter',
      'ollama',
      'deepseek',
      'xai',
      'grok',
      'mistral',
      'cohere',
    ],
  ],
  ['retry_policy', 'DIP113', [...retryPolicies.keys()]],
  [
    'fidelity',
    'DIP114',
    ['full', 'summary:high', 'summary:medium', 'summary:low', 'compact', 'truncate'],
  ],
  ['on_resume', 'DIP116', ['preserve', 'degrade']],
  ['reasoning_effort', 'DIP119', ['none', 'minimal', 'low', 'medium', 'high', 'xhigh', 'max']],
  ['mode', 'DIP127', ['choice', 'freeform', 'interview', 'yes_no']],
  ['response_format', 'DIP130', ['json_object', 'json_schema']],
  ['tool_access', 'DIP139', ['none']],
];

export async function lintNodes(workflow: Workflow, faults: Faults): Promise<void> {
  lintDefaults(workflow, reporterFor(workflow.defaults, workflow, faults));
  const children = new Set<Workflow>();
  for (const node of workflow.nodes.values()) {
    const report = reporterFor(node, node, faults);
    lintNode(node, workflow, report);
    if (!node.child) continue;
    if (children.has(node.child)) report('DIP109', `Another node runs ${node.child.name} too`);
    children.add(node.child);
  }
  lintStyles(workflow, faults);
  await lintShellSyntax(workflow, faults);
}

function reporterFor({ places }: Fields, firstLine: Position, faults: Faults): Report {
  return (code, message, key) => {
    const at = (key && places[key]) ?? firstLine;
    if (hintCodes.includes(code)) faults.hint(at, code, message);
    else faults.warn(at, code, message);
  };
}

function lintDefaults({ defaults }: Workflow, report: Report): void {
  lintChoices(defaults, report);
  for (const key of budgetKeys) {
    if ((defaults[key] ?? 0) < 0) report('DIP145', `${key} is negative`, key);
  }
}

function lintChoices(fields: Fields, report: Report): void {
  for (const [key, code, values] of choices) {
    const value = fields[key] as string | undefined;
    if (value === undefined || values.includes(value)) continue;
    report(code, `${key} is ${value}, which is not one of ${values.join(', ')}`, key);
  }
}

function lintNode(node: Node, workflow: Workflow, report: Report): void {
  lintChoices(node, report);
  lintCommonFields(node, workflow, report);
  if (node.kind === 'agent') {
    lintAgent(node, workflow, report);
    lintToolAccess(node, workflow, report);
    if ((node.last_response_truncate ?? 0) < 0) {
      report('DIP148', 'last_response_truncate is negative', 'last_response_truncate');
    }
  }
  if (node.kind === 'tool') lintTool(node, report);
  if (node.mode === 'interview') lintInterview(node, report);
  if (node.kind === 'manager_loop') lintManager(node, report);
  if (node.kind === 'subgraph' && !node.child) {
    report('DIP126', `There is no workflow at ${node.ref ?? 'its ref'}`, 'ref');
  }
}

function lintCommonFields(node: Node, { defaults }: Workflow, report: Report): void {
  const { id, prompt = '', child, params } = node;
  const retries = node.retry_policy ?? node.retry_target;
  const maxRetries = node.max_retries ?? defaults.max_retries;
  if (retries && maxRetries === undefined && !node.fallback_target) {
    report('DIP104', `${id} retries with neither max_retries nor a fallback_target`);
  }
  const unexpanded = prompt.replace(references, '').match(/\$\{[^}\s$]*\}/)?.[0];
  if (unexpanded) {
    const rule = 'a variable starts with ctx., params., graph. or inputs.';
    report('DIP106', `${unexpanded} stays as it is: ${rule}`, 'prompt');
  }
  const missingInput = child?.inputs.find(
    (input) => input.required && input.default === undefined && !params?.has(input.name),
  );
  if (missingInput) report('DIP160', `${id} does not pass the input ${missingInput.name}`);
}

function lintAgent(node: Node, { start, exit }: Workflow, report: Report): void {
  const { id, response_format, response_schema, compaction_threshold = 0 } = node;
  if (!node.prompt && id !== start && id !== exit) report('DIP110', `${id} has no prompt`);
  if (node.goal_gate && !node.retry_target && !node.fallback_target) {
    report('DIP115', `The goal gate ${id} has no retry_target or fallback_target`, 'goal_gate');
  }
  if (compaction_threshold < 0 || compaction_threshold > 1) {
    report('DIP116', 'compaction_threshold must be from 0 to 1', 'compaction_threshold');
  }
  const needsSchema = response_format === 'json_schema';
  const hasSchema = response_schema !== undefined;
  if (needsSchema !== hasSchema) {
    const message = 'response_schema and response_format: json_schema go together';
    report('DIP131', message, 'response_format');
  }
  if (response_schema && tryJson(response_schema) === undefined) {
    report('DIP132', 'response_schema is not JSON', 'response_schema');
  }
  const paramNames = [...(node.params?.keys() ?? [])];
  const misplaced = paramNames.find((name) => accepted.agent.includes(name as Key));
  if (misplaced) report('DIP133', `${misplaced} is a field: write it outside params`, 'params');
}

function lintToolAccess(node: Node, { nodes }: Workflow, report: Report): void {
  const { id, tool_access, writable_paths, params } = node;
  if (tool_access && toolParams.some((name) => params?.has(name))) {
    report('DIP140', 'params cannot undo tool_access', 'params');
  }
  if (tool_access && writable_paths) {
    report('DIP141', `${id} has no tools to write with`, 'writable_paths');
  }
  if (writable_paths?.some((path) => /^[/~]|(^|\/)\.\.(\/|$)/.test(path))) {
    report('DIP142', 'A writable path leads out of the working directory', 'writable_paths');
  }
  if (!tool_access) return;
  const successors = node.edges.flatMap(({ to }) => nodes.get(to) ?? []);
  if (successors.some(({ child }) => child)) {
    report('DIP143', `The tool_access of ${id} does not bind the subgraph after it`);
  }
  if (successors.some((next) => next.kind === 'agent' && next.prompt && !next.tool_access)) {
    report('DIP147', `What ${id} says goes to an agent that has tools`);
  }
}

function lintTool({ id, timeout, command = '' }: Node, report: Report): void {
  if (timeout === undefined) report('DIP111', `${id} has no timeout, and gets 30s`);
  if (command.includes('${ctx.')) {
    const message = "The command uses ${ctx.…}, most of which Dippin's own engine refuses";
    report('DIP124', message, 'command');
  }
  const program = firstProgramOf(command);
  if (program && !isOnPath(program)) report('DIP125', `${program} is not on the PATH`, 'command');
}

/** The first program that a command runs, after any comments, `set` lines and assignments. */
function firstProgramOf(command: string): string | undefined {
  const rest = command.replace(/^[ \t]*(#|set |\w+=).*$/gm, '');
  return /^[ \t]*([a-z][\w.-]*)(?=[ \t]|$)/m.exec(rest)?.[1];
}

function lintInterview(node: Node, report: Report): void {
  if (node.default !== undefined) {
    report('DIP128', 'An interview has no use for a default', 'default');
  }
  if (node.edges.filter(({ label }) => label).length > 1) {
    report('DIP129', 'An interview does not choose among labelled edges');
  }
}

function lintManager(node: Node, report: Report): void {
  const { id, child, subgraph_ref = 'its subgraph_ref', poll_interval = 0, max_cycles = 0 } = node;
  if (!child) report('DIP135', `There is no workflow at ${subgraph_ref}`, 'subgraph_ref');
  if (poll_interval < 0 || max_cycles < 0) {
    report('DIP136', 'poll_interval and max_cycles cannot be negative');
  }
  if (!max_cycles && !node.stop_condition) {
    report('DIP137', `${id} has neither max_cycles nor a stop_condition`);
  }
}

function lintStyles({ nodes, styles }: Workflow, faults: Faults): void {
  const classes = new Set([...nodes.values()].flatMap((node) => node.class ?? []));
  for (const style of styles) {
    const name = style.selector.slice(1);
    if (style.selector.startsWith('.') && !classes.has(name)) {
      faults.warn(style, 'DIP117', `No node has the class ${name}`);
    }
    if (style.selector.startsWith('#') && !nodes.has(name)) {
      faults.warn(style, 'DIP118', `There is no node ${name}`);
    }
  }
}

async function lintShellSyntax({ nodes }: Workflow, faults: Faults): Promise<void> {
  const tools = [...nodes.values()].filter(({ command }) => command);
  // The parser is loaded only for a workflow that has a command.
  if (tools.length === 0) return;
  const shell = await import('unbash');
  for (const node of tools) {
    const command = (node.command as string).replace(references, 'x');
    const [error] = shell.parse(command).errors ?? [];
    if (!error) continue;
    const message = `The command of ${node.id} is not valid shell: ${error.message}`;
    faults.warn(node.places.command ?? node, 'DIP123', message);
  }
}
