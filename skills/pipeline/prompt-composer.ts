import { SkillError, toText } from 'agent-apps';
import { toJson } from '#core/data';
import type { Call } from '#kernel/context/context';
import { invoke, invokeStep } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { toFailure } from '#kernel/modules/failure';
import { promptRequester } from '../pipeline/access.js';
import { type Directive, dropComments, type Part, parsePrompt } from './prompt-parser.js';

const placeholders = /\$ARGUMENTS\b|\$\{CLAUDE_SKILL_DIR\}/g;

/** A call's prompt. There is one pass over the body: nothing that is inserted is looked at again. */
export async function composePrompt(
  call: Call,
  { directives }: { directives: boolean },
): Promise<string> {
  const { entry, snapshot } = call;
  const parts = directives ? partsOf(entry.body, snapshot) : [entry.body];
  const unmentioned = new Set(
    Object.keys(call.args).filter((name) => call.args[name] !== undefined),
  );
  const words = entry.isPortable ? toText(call.args.arguments) : '';
  const fill = (placeholder: string): string => {
    if (placeholder !== '$ARGUMENTS') return entry.folder;
    unmentioned.delete('arguments');
    return words;
  };

  let prompt = '';
  for (const part of parts) {
    if (typeof part === 'string')
      prompt += entry.isPortable ? part.replace(placeholders, fill) : part;
    else {
      for (const name of [...unmentioned].filter((other) => mentions(part, other)))
        unmentioned.delete(name);
      prompt += call.expansions?.get(part.source) ?? (await expand(part, call));
    }
  }

  const sections = [prompt];
  if (words && unmentioned.delete('arguments')) sections.push(`ARGUMENTS: ${words}`);
  const rest = Object.fromEntries([...unmentioned].map((name) => [name, call.args[name]]));
  if (unmentioned.size > 0) sections.push(`Arguments:\n${toJson(rest, 2)}`);
  return sections.filter(Boolean).join('\n\n');
}

/** A prompt's text and directives, without its comments. */
export function partsOf(body: string, { catalog }: Snapshot): Part[] {
  return parsePrompt(
    dropComments(body).trim(),
    (name) => catalog.find(`directive-${name}`) !== undefined,
  );
}

export function directivesOf(entry: SkillEntry, snapshot: Snapshot): Directive[] {
  if (entry.isModule || entry.metadata.directives === false) return [];
  return partsOf(entry.body, snapshot).filter((part) => typeof part !== 'string');
}

export function mentions({ name, label }: Directive, argument: string): boolean {
  const path = label.trim();
  if (name === 'arg' && (path === '' || path === '$')) return true;
  if (name === 'context' && path === 'args') return true;
  const expression = name === 'arg' ? path.replace(/^(\$\.?)?/, 'args.').replace('.[', '[') : path;
  // In a path a name may have hyphens. In JavaScript, `args.a-1` is a subtraction.
  const names = expression.matchAll(
    name === 'eval'
      ? /\bargs\??(?:\.(\w+)|\[["'](.*?)["']\])/g
      : /\bargs(?:\.([^.[]+)|\[["'](.*?)["']\])/g,
  );
  return [...names].some((match) => (match[1] ?? match[2]) === argument);
}

export async function expand(
  { name, label, attributes, source }: Directive,
  call: Call,
): Promise<string> {
  try {
    const skill = await call.snapshot.resolve(`directive-${name}`);
    const confined = skill.promises('confined');
    const needsTrust = call.entry.isForeign && !confined;
    if (call.dryRun && (needsTrust || !skill.promises('pure'))) return source;
    const args = { label, attributes };
    if (!needsTrust) return toText(await invokeStep(skill, args, call));
    return toText(
      await invoke(skill, args, {
        host: call.host,
        parent: call,
        target: call,
        requester: promptRequester(call),
      }),
    );
  } catch (thrown) {
    const error = toFailure(thrown, call.host.modules, { signal: call.signal });
    if (call.signal.aborted) throw error;
    const { code, message, where = call.entry.source, hint, details, cause } = error;
    throw new SkillError(code, message.startsWith(':') ? message : `${source}: ${message}`, {
      where,
      hint,
      details,
      cause,
    });
  }
}
