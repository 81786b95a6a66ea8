// The warnings about the fields of nodes.
import type { Faults, Position } from '../shared/faults.js';
import { isOnPath } from '../shared/programs.js';
import { tryJson } from '../shared/values.js';
import { accepted, type Fields, type Key } from './fields.js';
import { type Node, references, retryPolicies, type Workflow } from './workflow.js';

/** The code, whether it applies, the field that it is about, and the message. */
type Rule = [code: string, applies: unknown, key: Key | undefined, message: string];

const hints = ['DIP125', 'DIP133', 'DIP143', 'DIP147'];

const choices: [Key, string, string[]][] = [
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
  const { nodes, defaults, styles } = workflow;
  const report = (owner: Fields, at: Position, rules: Rule[]): void => {
    for (const [code, applies, key, message] of [...choiceRules(owner), ...rules])
      if (applies)
        faults[hints.includes(code) ? 'hint' : 'warn'](
          (key && owner.places[key]) ?? at,
          code,
          message,
        );
  };
  const budgets = ['max_total_tokens', 'max_cost_cents', 'max_wall_time'] as const;
  report(
    defaults,
    workflow,
    budgets.map((key): Rule => ['DIP145', (defaults[key] ?? 0) < 0, key, `${key} is negative`]),
  );
  const used = new Set<Workflow>();
  for (const node of nodes.values()) {
    report(node, node, [
      ...commonRules(node, workflow),
      ...(rulesByKind[node.kind]?.(node, workflow) ?? []),
    ]);
    if (node.child && used.has(node.child))
      faults.warn(node, 'DIP109', `Another node runs ${node.child.name} too`);
    if (node.child) used.add(node.child);
  }
  const classes = new Set([...nodes.values()].flatMap((node) => node.class ?? []));
  for (const { selector, ...at } of styles) {
    if (selector.startsWith('.') && !classes.has(selector.slice(1)))
      faults.warn(at, 'DIP117', `No node has the class ${selector.slice(1)}`);
    if (selector.startsWith('#') && !nodes.has(selector.slice(1)))
      faults.warn(at, 'DIP118', `There is no node ${selector.slice(1)}`);
  }
  const tools = [...nodes.values()].filter(({ command }) => command);
  const shell = tools.length > 0 ? await import('unbash') : undefined;
  for (const node of tools) {
    const [error] = shell?.parse((node.command as string).replace(references, 'x')).errors ?? [];
    if (error)
      faults.warn(
        node.places.command ?? node,
        'DIP123',
        `The command of ${node.id} is not valid shell: ${error.message}`,
      );
  }
}

function choiceRules(fields: Fields): Rule[] {
  const wrong = choices.filter(
    ([key, , values]) => fields[key] !== undefined && !values.includes(fields[key] as string),
  );
  return wrong.map(([key, code, values]) => [
    code,
    true,
    key,
    `${key} is ${fields[key]}, which is not one of ${values.join(', ')}`,
  ]);
}

function commonRules(node: Node, { defaults }: Workflow): Rule[] {
  const { id, prompt = '', retry_policy, retry_target, fallback_target, child, params } = node;
  const unknown = prompt.replace(references, '').match(/\$\{[^}\s$]*\}/)?.[0];
  const missing = child?.inputs.find(
    (input) => input.required && input.default === undefined && !params?.has(input.name),
  );
  return [
    [
      'DIP104',
      (retry_policy ?? retry_target) &&
        (node.max_retries ?? defaults.max_retries) === undefined &&
        !fallback_target,
      undefined,
      `${id} retries with neither max_retries nor a fallback_target`,
    ],
    [
      'DIP106',
      unknown,
      'prompt',
      `${unknown} stays as it is: a variable starts with ctx., params., graph. or inputs.`,
    ],
    ['DIP160', missing, undefined, `${id} does not pass the input ${missing?.name}`],
  ];
}

const rulesByKind: Partial<Record<Node['kind'], (node: Node, workflow: Workflow) => Rule[]>> = {
  agent(node, { start, exit, nodes }) {
    const {
      id,
      response_format: format,
      response_schema: schema,
      compaction_threshold: threshold = 0,
      writable_paths: paths,
    } = node;
    const hidden = [...(node.params?.keys() ?? [])].find((key) =>
      accepted.agent.includes(key as Key),
    );
    const next = node.tool_access ? node.edges.flatMap(({ to }) => nodes.get(to) ?? []) : [];
    return [
      ['DIP110', !node.prompt && id !== start && id !== exit, undefined, `${id} has no prompt`],
      [
        'DIP115',
        node.goal_gate && !node.retry_target && !node.fallback_target,
        'goal_gate',
        `The goal gate ${id} has no retry_target or fallback_target`,
      ],
      [
        'DIP116',
        threshold < 0 || threshold > 1,
        'compaction_threshold',
        'compaction_threshold must be from 0 to 1',
      ],
      [
        'DIP131',
        (format === 'json_schema') !== (schema !== undefined),
        'response_format',
        'response_schema and response_format: json_schema go together',
      ],
      [
        'DIP132',
        schema && tryJson(schema) === undefined,
        'response_schema',
        'response_schema is not JSON',
      ],
      ['DIP133', hidden, 'params', `${hidden} is a field: write it outside params`],
      [
        'DIP140',
        node.tool_access &&
          ['allowed_tools', 'disallowed_tools', 'tool_choice', 'permission_mode'].some((key) =>
            node.params?.has(key),
          ),
        'params',
        'params cannot undo tool_access',
      ],
      ['DIP141', paths && node.tool_access, 'writable_paths', `${id} has no tools to write with`],
      [
        'DIP142',
        paths?.some((path) => /^[/~]|(^|\/)\.\.(\/|$)/.test(path)),
        'writable_paths',
        'A writable path leads out of the working directory',
      ],
      [
        'DIP143',
        next.some(({ child }) => child),
        undefined,
        `The tool_access of ${id} does not bind the subgraph after it`,
      ],
      [
        'DIP147',
        next.some(({ kind, prompt, tool_access }) => kind === 'agent' && prompt && !tool_access),
        undefined,
        `What ${id} says goes to an agent that has tools`,
      ],
      [
        'DIP148',
        (node.last_response_truncate ?? 0) < 0,
        'last_response_truncate',
        'last_response_truncate is negative',
      ],
    ];
  },
  tool({ id, timeout, command = '' }) {
    const program = /^[ \t]*([a-z][\w.-]*)(?=[ \t]|$)/m.exec(
      command.replace(/^[ \t]*(#|set |\w+=).*$/gm, ''),
    )?.[1];
    return [
      ['DIP111', timeout === undefined, undefined, `${id} has no timeout, and gets 30s`],
      [
        'DIP124',
        command.includes('${ctx.'),
        'command',
        "The command uses ${ctx.…}, most of which Dippin's own engine refuses",
      ],
      ['DIP125', program && !isOnPath(program), 'command', `${program} is not on the PATH`],
    ];
  },
  human: (node) => [
    [
      'DIP128',
      node.mode === 'interview' && node.default !== undefined,
      'default',
      'An interview has no use for a default',
    ],
    [
      'DIP129',
      node.mode === 'interview' && node.edges.filter(({ label }) => label).length > 1,
      undefined,
      'An interview does not choose among labelled edges',
    ],
  ],
  subgraph: ({ child, ref }) => [
    ['DIP126', !child, 'ref', `There is no workflow at ${ref ?? 'its ref'}`],
  ],
  manager_loop: ({
    id,
    child,
    subgraph_ref,
    poll_interval = 0,
    max_cycles = 0,
    stop_condition,
  }) => [
    [
      'DIP135',
      !child,
      'subgraph_ref',
      `There is no workflow at ${subgraph_ref ?? 'its subgraph_ref'}`,
    ],
    [
      'DIP136',
      poll_interval < 0 || max_cycles < 0,
      undefined,
      'poll_interval and max_cycles cannot be negative',
    ],
    [
      'DIP137',
      !max_cycles && !stop_condition,
      undefined,
      `${id} has neither max_cycles nor a stop_condition`,
    ],
  ],
};
