import { Faults, type Position, suggestion } from '../shared/faults.js';
import { toText } from '../shared/values.js';
import { builtInTools, functionNames, methodNames, roots, skillOf } from './library.js';
import { type Program, runnable } from './program.js';
import { paramsOf } from './schemas.js';
import {
  constantOf,
  type Entry,
  type Expression,
  entriesOf,
  itemsOf,
  kinds,
  type Nested,
  type Of,
  pathOf,
  referenceOf,
  settingOf,
} from './syntax.js';
import { expressionsIn, templateOf } from './template.js';
import { languages, skillBehind } from './tools.js';

/** Keys whose values describe, and are never worked out. */
const descriptive = [
  'params',
  'parameters',
  'output_schema',
  'capabilities',
  'code',
  'tools',
  'scripts',
  'schedule',
  'description',
];

const mostPasses = 10_000;

/** Every entry within these, at any depth, in written order. */
export function flatten(entries: Entry[]): Entry[] {
  return entries.flatMap((entry) => {
    const inner =
      entry.kind === 'branch'
        ? entry.cases.map(([, body]) => body)
        : 'entries' in entry
          ? entry.entries
          : entriesOf(entry.value);
    return [entry, ...flatten(inner), ...flatten(entry.kind === 'if' ? entry.otherwise : [])];
  });
}

/** Finds what nothing defines, in the part that is asked for and all that it uses, or else in every block. */
export class Checker {
  readonly faults: Faults = new Faults();
  private readonly blocks: Set<Nested>;
  /** The steps and the variables of the block that is being checked. */
  private steps: string[] = [];
  private variables: string[] = [];
  private params: string[] = [];

  constructor(
    private readonly program: Program,
    from: Nested[],
  ) {
    this.blocks = new Set(from);
    for (const block of this.blocks) this.checkBlock(block);
  }

  private missing(at: Position, message: string): void {
    this.faults.error(at, 'undefined', message);
  }

  private need(type: string, name: string, at: Position): void {
    const block = this.program.find(type, name);
    if (block) this.blocks.add(block);
    else if (!this.faults.isFull && !name.includes('{{'))
      this.missing(
        at,
        `The ${type} "${name}" is not defined${suggestion(
          name,
          this.program.all(type).map((each) => each.name),
        )}`,
      );
  }

  private checkBlock(block: Nested): void {
    const { type, name, entries } = block;
    const all = flatten(entries);
    this.steps = all.flatMap((each) =>
      each.kind === 'nested' && each.type === 'step' ? each.name : [],
    );
    this.params = Object.keys(paramsOf(entries).properties);
    this.variables = [
      'branch',
      'current',
      'iteration',
      ...all.flatMap((each) => (each.kind === 'for' || each.kind === 'set' ? each.key : [])),
    ];
    const unsupported = (at: Position | undefined, message: string): unknown =>
      at && this.faults.error(at, 'unsupported', message);
    if ((type === 'intent' || type === 'trigger') && !settingOf(entries, 'use', 'run'))
      this.faults.error(block, 'missing-field', `The ${type} "${name}" needs use or run`);
    if (type === 'mcp' && !settingOf(entries, 'command', 'url'))
      this.faults.error(block, 'missing-field', `The mcp "${name}" needs a command or a url`);
    if (type === 'mcp' && constantOf(settingOf(entries, 'transport')) === 'sse')
      this.faults.warn(
        block,
        'no-effect',
        `"${name}" is reached by Streamable HTTP, not by the older SSE transport`,
      );
    if (type === 'config' && settingOf(entries, 'providers'))
      this.faults.warn(
        block,
        'no-effect',
        "Keys and addresses come from the project's model setting, not from providers",
      );
    if (type === 'trigger' && settingOf(entries, 'event') && !cronOf(block))
      this.faults.warn(
        block,
        'no-event',
        `Nothing here fires its event. Give a webhook or event route the ref of this file with #trigger:${name}`,
      );
    const settings =
      type === 'env' ? all.flatMap((each) => ('entries' in each ? each.entries : each)) : [];
    if (settingOf(settings, 'timeout'))
      this.faults.warn(
        block,
        'no-effect',
        "An env's timeout is not used. Give --config timeout=… instead",
      );
    if (type === 'tool') this.checkTool(block);
    if (type === 'script') {
      const [language, runtime] = ['language', 'runtime'].map((key) =>
        toText(constantOf(settingOf(entries, key))),
      ) as [string, string];
      if (!languages.has(language))
        unsupported(
          block,
          `The script "${name}" is in ${language || 'no language'}. There are ${[...languages.keys()].join(', ')}`,
        );
      if (!/^[\w./-]*$/.test(runtime))
        unsupported(block, "A script's runtime is the name of a program");
      if (!settingOf(entries, 'code', 'path'))
        this.faults.error(block, 'missing-field', `The script "${name}" needs code or a path`);
      unsupported(
        settingOf(entries, 'sandbox'),
        `The script "${name}" asks for a sandbox, and would run without one`,
      );
      if (settingOf(entries, 'capabilities', 'limits'))
        this.faults.warn(
          block,
          'no-effect',
          `The capabilities and limits of "${name}" are not enforced`,
        );
    }
    if (type !== 'config' && type !== 'env')
      this.checkEntries(
        entries.filter((entry) => !(entry.kind === 'field' && entry.key === 'event')),
      );
  }

  private checkTool(tool: Nested): void {
    const { name, entries } = tool;
    const handler = settingOf(entries, 'handler', 'function');
    const [skill, server] = [
      skillBehind(tool),
      referenceOf(handler?.kind === 'member' ? handler.of : handler),
    ];
    if (server?.type === 'mcp') this.need('mcp', server.name, tool);
    else if (skill && !this.program.source.hasSkill(skill))
      this.missing(
        handler ?? tool,
        `Nothing defines the handler of "${name}". A skill named ${skill} would`,
      );
    else if (!skill && !settingOf([...entries, ...entriesOf(handler)], 'command', 'url'))
      this.faults.error(tool, 'missing-field', `The tool "${name}" needs a command or a handler`);
  }

  private checkEntries(entries: Entry[]): void {
    for (const entry of entries) {
      if (entry.kind === 'field' && (entry.key === 'tools' || entry.key === 'scripts'))
        for (const item of itemsOf(entry.value)) this.checkOffered(item);
      else if (
        entry.kind === 'field' &&
        entry.key === 'use' &&
        (entry.value.kind === 'word' || entry.value.kind === 'text')
      )
        this.need('agent', toText(constantOf(entry.value)), entry.value);
      else if (
        entry.kind === 'field' &&
        (descriptive.includes(entry.key) ||
          (/^(handler|function)$/.test(entry.key) && entry.value.kind !== 'block'))
      )
        continue;
      else if ('value' in entry) this.check(entry.value, entry.value);
      if (entry.kind === 'nested' && entry.type === 'parallel')
        for (const other of entry.entries.filter(
          (each) => each.kind !== 'nested' || each.type !== 'step',
        ))
          this.faults.error(other, 'unsupported', 'A parallel block holds only steps');
      if (entry.kind === 'nested' && entry.type === 'step') this.checkStep(entry);
      if (entry.kind === 'loop' && (entry.max ?? 0) > mostPasses)
        this.faults.error(entry, 'unsupported', `A loop has at most ${mostPasses} passes`);
      if (entry.kind === 'branch') this.checkCases(entry.cases.map(([, body]) => body));
      if ('entries' in entry)
        this.checkEntries([...entry.entries, ...(entry.kind === 'if' ? entry.otherwise : [])]);
    }
  }

  private checkStep({ entries }: Nested): void {
    const [timeout, inner] = [
      settingOf(entries, 'timeout'),
      entries.find(({ kind }) => kind !== 'field'),
    ];
    if (timeout)
      this.faults.warn(
        timeout,
        'no-effect',
        'A step has no timeout. Give it to its script or its tool',
      );
    if (inner) this.faults.error(inner, 'unsupported', 'A step holds only settings');
  }

  private checkCases(bodies: Nested[]): void {
    for (const body of bodies) {
      if (!['step', 'parallel', 'pipeline', 'case'].includes(body.type))
        this.faults.error(body, 'unsupported', 'A case is a step, a parallel block or a pipeline');
      if (body.type === 'pipeline' && body.entries.length === 0)
        this.need('pipeline', body.name, body);
    }
    this.checkEntries(bodies);
  }

  private checkOffered(item: Expression): void {
    const reference = referenceOf(item.kind === 'member' ? item.of : item);
    const { type = 'tool', name = toText(constantOf(item)) } = reference ?? {};
    const isSkill =
      type === 'tool' &&
      !this.program.find(type, name) &&
      (builtInTools.has(name) || this.program.source.hasSkill(skillOf([name])));
    if (!isSkill) this.need(type, name, item);
  }

  /** `at` is the place to report: within a text, that of the text. */
  private check(expression: Expression, at: Position, isInText = false): void {
    const inner = (expressions: Expression[]): void => {
      for (const each of expressions) this.check(each, isInText ? at : each, isInText);
    };
    if (expression.kind === 'text')
      for (const each of expressionsIn(templateOf(expression.text, at))) this.check(each, at, true);
    else if (expression.kind === 'list') inner(expression.items);
    else if (expression.kind === 'operation') inner(expression.operands);
    else if (expression.kind === 'block') this.checkEntries(expression.entries);
    else if (expression.kind === 'member' && !this.isHost(expression, at))
      inner([expression.of, expression.key]);
    else if (expression.kind === 'call') {
      this.checkCallee(expression, at, inner);
      inner(expression.args);
      this.checkEntries(expression.settings);
    }
  }

  private checkCallee(
    call: Of<'call'>,
    at: Position,
    inner: (expressions: Expression[]) => void,
  ): void {
    const [{ of }, { type = '', name = '' } = {}] = [call, referenceOf(call)];
    if (type === 'step' && this.steps.length > 0 && !this.steps.includes(name))
      this.missing(at, `The step "${name}" is not defined${suggestion(name, this.steps)}`);
    else if (type === 'file' && this.program.find(type, name)) this.need(type, name, at);
    else if (of.kind === 'word' && functionNames.includes(of.name)) return;
    else if (of.kind === 'word' && kinds.includes(of.name)) type && this.need(type, name, at);
    else if (!this.isHost(of, at) && of.kind === 'member') {
      if (!methodNames.includes(toText(constantOf(of.key))))
        this.missing(at, `The method ${constantOf(of.key)} is not defined`);
      inner([of.of]);
    }
  }

  /** Whether a path starts at something of the host's. It is a fault unless a skill stands for it. */
  private isHost(expression: Expression, at: Position): boolean {
    const path = pathOf(expression);
    if (
      path?.[0] === 'params' &&
      path[1] &&
      this.params.length > 0 &&
      !this.params.includes(path[1])
    )
      this.faults.warn(
        at,
        'no-effect',
        `${path.join('.')} is not declared${suggestion(path[1], this.params)}`,
      );
    if (!path || (path.length > 1 && [...roots, ...this.variables].includes(path[0] as string)))
      return false;
    if (!this.program.source.hasSkill(skillOf(path)))
      this.missing(
        at,
        `${path.join('.')} is not defined. A skill named ${skillOf(path)} would define it`,
      );
    return true;
  }
}

/** `schedule: "…"`, or a call of `cron` or `schedule` as the schedule or the event. */
export function cronOf({ entries }: Nested): string | undefined {
  const [schedule, event] = [
    settingOf(entries, 'schedule'),
    referenceOf(settingOf(entries, 'event')),
  ];
  if (schedule)
    return (
      referenceOf(schedule)?.name ??
      toText(constantOf(settingOf(entriesOf(schedule), 'cron') ?? schedule))
    );
  return event && ['cron', 'schedule'].includes(event.type) ? event.name : undefined;
}

export function describeChoices(program: Program): string {
  const names = runnable
    .slice(0, -1)
    .flatMap((type) => program.all(type))
    .map(({ name }) => `#${name}`);
  return (
    [
      ...new Set(names.length > 0 ? names : program.all('agent').map(({ name }) => `#${name}`)),
    ].join(', ') || 'nothing'
  );
}
