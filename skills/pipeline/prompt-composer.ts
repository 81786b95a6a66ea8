import { SkillError, toText } from 'agent-apps';
import { isMediaAttachment } from '#core/attachments';
import { toJson } from '#core/data';
import type { Call, Start } from '#kernel/context/context';
import { invoke, invokeStep } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { toFailure } from '#kernel/modules/failure';
import { isUntrusted, promptRequester } from './access.js';
import { type Directive, dropComments, type Part, parsePrompt } from './prompt-parser.js';

/** What other runtimes fill in, in the text of a SKILL.md. */
const placeholders = /\$ARGUMENTS\b|\$\{CLAUDE_SKILL_DIR\}/g;

/** A command line's words and its piped input, which follow a prompt that has no params. */
const freeTextArguments = ['arguments', 'stdin'];

// In a path a name may have hyphens. In JavaScript, `args.a-1` is a subtraction.
const argumentInPath = /\bargs(?:\.([^.[]+)|\[["'](.*?)["']\])/g;
const argumentInJavaScript = /\bargs\??(?:\.(\w+)|\[["'](.*?)["']\])/g;

interface Composition {
  directives: boolean;
  /** What `$ARGUMENTS` stands for if the call has no words. */
  words?: string;
  /** Gives the text that takes a directive's place. */
  expandDirective?: typeof expand;
}

/**
 * A call's prompt. There is one pass over the body: nothing that is inserted is looked at again.
 */
export async function composePrompt(
  call: Call,
  { directives, words: defaultWords = '', expandDirective = expand }: Composition,
): Promise<string> {
  const { entry, snapshot } = call;
  const { followUp, earlier } = call.start.turn ?? {};
  if (followUp !== undefined) {
    // The directives ran when the conversation began.
    call.mentionedTools = earlier?.mentionedTools;
    return [followUp, ...attachedTexts(call)].join('\n\n');
  }
  const parts = directives ? partsOf(entry.body, snapshot) : [entry.body];
  const argumentNames = Object.keys(call.args).filter((name) => call.args[name] !== undefined);
  const unmentioned = new Set(argumentNames);
  const words = entry.isPortable ? toText(call.args.arguments) : '';

  function fillPlaceholder(placeholder: string): string {
    if (placeholder !== '$ARGUMENTS') return entry.folder;
    unmentioned.delete('arguments');
    return words || defaultWords;
  }

  let prompt = '';
  for (const part of parts) {
    if (typeof part === 'string') {
      prompt += entry.isPortable ? part.replace(placeholders, fillPlaceholder) : part;
      continue;
    }
    for (const name of unmentioned) {
      if (mentions(part, name)) unmentioned.delete(name);
    }
    prompt += call.expansions?.get(part.source) ?? (await expandDirective(part, call));
  }

  // The arguments that the prompt does not mention follow it, so that the model still gets them.
  const sections = [prompt];
  if (words && unmentioned.has('arguments')) {
    unmentioned.delete('arguments');
    sections.push(`ARGUMENTS: ${words}`);
  }
  for (const name of entry.takesText ? freeTextArguments : []) {
    const text = call.args[name];
    if (typeof text === 'string' && unmentioned.delete(name)) sections.push(text);
  }
  if (unmentioned.size > 0) {
    const remaining = Object.fromEntries([...unmentioned].map((name) => [name, call.args[name]]));
    sections.push(`Arguments:\n${toJson(remaining, 2)}`);
  }
  return [...sections, ...attachedTexts(call)].filter(Boolean).join('\n\n');
}

/** Each text file under its name, in a fence that nothing in the file can close. */
function attachedTexts({ attachments = [] }: Call): string[] {
  return attachments.flatMap((attachment) => {
    if (isMediaAttachment(attachment)) return [];
    const { name, text } = attachment;
    let longestRun = 2;
    for (const [run] of text.matchAll(/`{3,}/g)) longestRun = Math.max(longestRun, run.length);
    const fence = '`'.repeat(longestRun + 1);
    return `The file ${toJson(name)}:\n${fence}\n${text.replace(/\r?\n$/, '')}\n${fence}`;
  });
}

/** A prompt's text and directives, without its comments. */
export function partsOf(body: string, { catalog }: Snapshot): Part[] {
  const isDirective = (name: string): boolean => catalog.find(`directive-${name}`) !== undefined;
  return parsePrompt(dropComments(body).trim(), isDirective);
}

export function directivesOf(entry: SkillEntry, snapshot: Snapshot): Directive[] {
  if (entry.isModule || entry.metadata.directives === false) return [];
  return partsOf(entry.body, snapshot).filter((part) => typeof part !== 'string');
}

/** Whether a directive puts an argument, or a part of it, into the prompt. */
export function mentions({ name, label }: Directive, argument: string): boolean {
  const path = label.trim();
  if (name === 'arg' && (path === '' || path === '$')) return true;
  if (name === 'context' && path === 'args') return true;
  const expression = name === 'arg' ? path.replace(/^(\$\.?)?/, 'args.').replace('.[', '[') : path;
  const uses = expression.matchAll(name === 'eval' ? argumentInJavaScript : argumentInPath);
  return [...uses].some(([, afterDot, inBrackets]) => (afterDot ?? inBrackets) === argument);
}

/** The text that takes a directive's place. A failure quotes the directive. */
export async function expand(directive: Directive, call: Call): Promise<string> {
  try {
    return toText(await runDirective(directive, call));
  } catch (thrown) {
    const error = toFailure(thrown, call.host.modules, { signal: call.signal });
    if (call.signal.aborted) throw error;
    const { code, where = call.entry.source, hint, details, cause } = error;
    const quotesDirective = error.message.startsWith(':');
    const message = quotesDirective ? error.message : `${directive.source}: ${error.message}`;
    throw new SkillError(code, message, { where, hint, details, cause });
  }
}

async function runDirective(directive: Directive, call: Call): Promise<unknown> {
  const { name, label, attributes, source } = directive;
  const skill = await call.snapshot.resolve(`directive-${name}`);
  const author = promptRequester(call);
  const needsTrust = isUntrusted(author) && !skill.promises('confined');
  if (call.dryRun && (needsTrust || !skill.promises('pure'))) return source;
  const args = { label, attributes };
  if (!needsTrust) return invokeStep(skill, args, call);
  // No list of tools names a directive, so it is for the trust rules alone to judge.
  const requester = { ...author, step: true };
  const start: Start = { host: call.host, parent: call, target: call, requester };
  return invoke(skill, args, start);
}
