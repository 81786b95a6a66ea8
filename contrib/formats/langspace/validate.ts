import { Faults, type Position, suggestion } from '../shared/faults.js';
import { toText } from '../shared/values.js';
import { builtInTools, functionNames, methodNames, roots, skillOf } from './library.js';
import { cronOf, type Program } from './program.js';
import { paramsOf } from './schemas.js';
import {
  constantOf,
  constantTextOf,
  type Entry,
  type Expression,
  type ExpressionOf,
  entriesOf,
  flatten,
  itemsOf,
  kinds,
  type Nested,
  ownerOf,
  pathOf,
  referenceOf,
  settingOf,
  stepsOf,
} from './syntax.js';
import { expressionsIn, templateOf } from './template.js';
import { languages, skillBehind } from './tools.js';

/** The keys whose values are never evaluated. */
const descriptiveKeys = [
  'params',
  'parameters',
  'output_schema',
  'capabilities',
  'code',
  'schedule',
  'description',
];

const builtInVariables = ['branch', 'current', 'iteration'];
const maxPasses = 10_000;

/** Finds what is undefined or unsupported in these blocks, and in all that they use. */
export function checkBlocks(program: Program, blocks: Nested[]): Faults {
  return new Checker(program, new Set(blocks)).run();
}

class Checker {
  private readonly faults = new Faults();
  /** The names that the block which is being checked defines. */
  private steps: string[] = [];
  private variables: string[] = [];
  private params: string[] = [];

  constructor(
    private readonly program: Program,
    /** The blocks to check. It grows as they turn out to use others. */
    private readonly blocks: Set<Nested>,
  ) {}

  run(): Faults {
    for (const block of this.blocks) this.checkBlock(block);
    return this.faults;
  }

  private undefinedName(at: Position, message: string): void {
    this.faults.error(at, 'undefined', message);
  }

  private missingField(block: Nested, what: string): void {
    this.faults.error(block, 'missing-field', `The ${block.type} "${block.name}" needs ${what}`);
  }

  private unsupported(at: Position, message: string): void {
    this.faults.error(at, 'unsupported', message);
  }

  private noEffect(at: Position, message: string): void {
    this.faults.warn(at, 'no-effect', message);
  }

  /** Has a block checked in its turn, or reports that there is none. */
  private require(type: string, name: string, at: Position): void {
    const block = this.program.find(type, name);
    if (block) {
      this.blocks.add(block);
      return;
    }
    const isTemplate = name.includes('{{');
    if (isTemplate || this.faults.isFull) return;
    const names = this.program.all(type).map((candidate) => candidate.name);
    this.undefinedName(at, `The ${type} "${name}" is not defined${suggestion(name, names)}`);
  }

  private checkBlock(block: Nested): void {
    const { type, entries } = block;
    this.steps = stepsOf(entries).map(({ name }) => name);
    this.params = Object.keys(paramsOf(entries).properties);
    this.variables = [...builtInVariables];
    for (const entry of flatten(entries)) {
      if (entry.kind === 'for' || entry.kind === 'set') this.variables.push(entry.key);
    }

    if (type === 'config') this.checkConfig(block);
    if (type === 'env') this.checkEnv(block);
    if (type === 'config' || type === 'env') return;
    if ((type === 'intent' || type === 'trigger') && !settingOf(entries, 'use', 'run')) {
      this.missingField(block, 'use or run');
    }
    if (type === 'trigger') this.checkTrigger(block);
    if (type === 'mcp') this.checkServer(block);
    if (type === 'tool') this.checkTool(block);
    if (type === 'script') this.checkScript(block);
    this.checkEntries(entries.filter((entry) => entry.kind !== 'field' || entry.key !== 'event'));
  }

  private checkConfig(config: Nested): void {
    if (!settingOf(config.entries, 'providers')) return;
    const message = "Keys and addresses come from the project's model setting, not from providers";
    this.noEffect(config, message);
  }

  private checkEnv(env: Nested): void {
    const settings = flatten(env.entries).flatMap((entry) =>
      'entries' in entry ? entry.entries : entry,
    );
    if (!settingOf(settings, 'timeout')) return;
    this.noEffect(env, "An env's timeout is not used. Give --config timeout=… instead");
  }

  private checkTrigger(trigger: Nested): void {
    if (!settingOf(trigger.entries, 'event') || cronOf(trigger)) return;
    const advice = `Give a webhook or event route the ref of this file with #trigger:${trigger.name}`;
    this.faults.warn(trigger, 'no-event', `Nothing here fires its event. ${advice}`);
  }

  private checkServer(server: Nested): void {
    const { name, entries } = server;
    if (!settingOf(entries, 'command', 'url')) this.missingField(server, 'a command or a url');
    if (constantTextOf(entries, 'transport') === 'sse') {
      const message = `"${name}" is reached by Streamable HTTP, not by the older SSE transport`;
      this.noEffect(server, message);
    }
  }

  private checkTool(tool: Nested): void {
    const { name, entries } = tool;
    const handler = settingOf(entries, 'handler', 'function');
    const server = referenceOf(ownerOf(handler));
    const skill = skillBehind(tool);
    if (server?.type === 'mcp') {
      this.require('mcp', server.name, tool);
    } else if (skill && !this.program.source.hasSkill(skill)) {
      const message = `Nothing defines the handler of "${name}". A skill named ${skill} would`;
      this.undefinedName(handler ?? tool, message);
    } else if (!skill && !settingOf([...entries, ...entriesOf(handler)], 'command', 'url')) {
      this.missingField(tool, 'a command or a handler');
    }
  }

  private checkScript(script: Nested): void {
    const { name, entries } = script;
    const language = constantTextOf(entries, 'language');
    if (!languages.has(language)) {
      const supported = [...languages.keys()].join(', ');
      const message = `The script "${name}" is in ${language || 'no language'}. There are ${supported}`;
      this.unsupported(script, message);
    }
    if (!/^[\w./-]*$/.test(constantTextOf(entries, 'runtime'))) {
      this.unsupported(script, "A script's runtime is the name of a program");
    }
    if (!settingOf(entries, 'code', 'path')) this.missingField(script, 'code or a path');
    const sandbox = settingOf(entries, 'sandbox');
    if (sandbox) {
      const message = `The script "${name}" asks for a sandbox, and would run without one`;
      this.unsupported(sandbox, message);
    }
    if (settingOf(entries, 'capabilities', 'limits')) {
      this.noEffect(script, `The capabilities and limits of "${name}" are not enforced`);
    }
  }

  private checkEntries(entries: Entry[]): void {
    for (const entry of entries) {
      if (entry.kind === 'field') this.checkField(entry.key, entry.value);
      else if ('value' in entry) this.checkExpression(entry.value);
      if (entry.kind === 'nested' && entry.type === 'parallel') this.checkParallel(entry);
      if (entry.kind === 'nested' && entry.type === 'step') this.checkStep(entry);
      if (entry.kind === 'loop' && (entry.max ?? 0) > maxPasses) {
        this.unsupported(entry, `A loop has at most ${maxPasses} passes`);
      }
      if (entry.kind === 'branch') this.checkCases(entry.cases.map(([, body]) => body));
      if ('entries' in entry) this.checkEntries(entry.entries);
      if (entry.kind === 'if') this.checkEntries(entry.otherwise);
    }
  }

  private checkField(key: string, value: Expression): void {
    const namesHandler = (key === 'handler' || key === 'function') && value.kind !== 'block';
    if (namesHandler || descriptiveKeys.includes(key)) return;
    if (key === 'tools' || key === 'scripts') {
      for (const item of itemsOf(value)) this.checkOffered(item);
    } else if (key === 'use' && (value.kind === 'word' || value.kind === 'text')) {
      this.require('agent', toText(constantOf(value)), value);
    } else {
      this.checkExpression(value);
    }
  }

  private checkParallel({ entries }: Nested): void {
    for (const entry of entries) {
      const isStep = entry.kind === 'nested' && entry.type === 'step';
      if (!isStep) this.unsupported(entry, 'A parallel block holds only steps');
    }
  }

  private checkStep({ entries }: Nested): void {
    const timeout = settingOf(entries, 'timeout');
    if (timeout) this.noEffect(timeout, 'A step has no timeout. Give it to its script or its tool');
    const statement = entries.find(({ kind }) => kind !== 'field');
    if (statement) this.unsupported(statement, 'A step holds only settings');
  }

  private checkCases(bodies: Nested[]): void {
    for (const body of bodies) {
      if (!['step', 'parallel', 'pipeline', 'case'].includes(body.type)) {
        this.unsupported(body, 'A case is a step, a parallel block or a pipeline');
      }
      if (body.type === 'pipeline' && body.entries.length === 0) {
        this.require('pipeline', body.name, body);
      }
    }
    this.checkEntries(bodies);
  }

  private checkOffered(item: Expression): void {
    const { type = 'tool', name = toText(constantOf(item)) } = referenceOf(ownerOf(item)) ?? {};
    const isSkill =
      type === 'tool' &&
      !this.program.find(type, name) &&
      (builtInTools.has(name) || this.program.source.hasSkill(skillOf([name])));
    if (!isSkill) this.require(type, name, item);
  }

  /** A fault within a `{{…}}` is reported at `text`, the position of the text that holds it. */
  private checkExpression(expression: Expression, text?: Position): void {
    const at = text ?? expression;
    switch (expression.kind) {
      case 'text':
        this.checkExpressions(expressionsIn(templateOf(expression.text, at)), at);
        break;
      case 'list':
        this.checkExpressions(expression.items, text);
        break;
      case 'operation':
        this.checkExpressions(expression.operands, text);
        break;
      case 'block':
        this.checkEntries(expression.entries);
        break;
      case 'member':
        this.checkPath(expression, at);
        if (!this.isHost(expression)) this.checkExpressions([expression.of, expression.key], text);
        break;
      case 'call':
        this.checkCallee(expression, text);
        this.checkExpressions(expression.args, text);
        this.checkEntries(expression.settings);
        break;
    }
  }

  private checkExpressions(expressions: Expression[], text: Position | undefined): void {
    for (const expression of expressions) this.checkExpression(expression, text);
  }

  private checkCallee(call: ExpressionOf<'call'>, text: Position | undefined): void {
    const { of } = call;
    const at = text ?? call;
    if (of.kind === 'word' && (functionNames.includes(of.name) || kinds.includes(of.name))) {
      const reference = referenceOf(call);
      if (reference) this.checkReference(reference.type, reference.name, at);
      return;
    }
    this.checkPath(of, at);
    if (of.kind !== 'member' || this.isHost(of)) return;
    const method = constantOf(of.key);
    if (!methodNames.includes(toText(method))) {
      this.undefinedName(at, `The method ${method} is not defined`);
    }
    this.checkExpression(of.of, text);
  }

  private checkReference(type: string, name: string, at: Position): void {
    if (type === 'step') {
      if (this.steps.length === 0 || this.steps.includes(name)) return;
      this.undefinedName(at, `The step "${name}" is not defined${suggestion(name, this.steps)}`);
    } else if (type === 'file') {
      // A file that is not declared is a path on the disk.
      if (this.program.find(type, name)) this.require(type, name, at);
    } else if (!functionNames.includes(type)) {
      this.require(type, name, at);
    }
  }

  /** Whether an expression is a path, such as `git.staged_files`, that only a skill can define. */
  private isHost(expression: Expression): boolean {
    const [first, second] = pathOf(expression) ?? [];
    if (first === undefined) return false;
    const startsAtValue = roots.includes(first) || this.variables.includes(first);
    return second === undefined || !startsAtValue;
  }

  private checkPath(expression: Expression, at: Position): void {
    const path = pathOf(expression);
    if (!path) return;
    const written = path.join('.');
    const param = path[0] === 'params' ? path[1] : undefined;
    if (param && this.params.length > 0 && !this.params.includes(param)) {
      this.noEffect(at, `${written} is not declared${suggestion(param, this.params)}`);
    }
    const skill = skillOf(path);
    if (this.isHost(expression) && !this.program.source.hasSkill(skill)) {
      this.undefinedName(at, `${written} is not defined. A skill named ${skill} would define it`);
    }
  }
}
