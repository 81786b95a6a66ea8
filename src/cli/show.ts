import { leavesAnswerAlone } from '../cascade/planner.js';
import type { Start } from '../context/context.js';
import type { Host } from '../context/host.js';
import { invoke, planCall } from '../context/invoke.js';
import type { Data } from '../core/data.js';
import { SkillError } from '../core/skill-error.js';
import { printable } from '../core/text.js';
import type { SkillEntry } from '../discovery/entry.js';
import { importSkill } from '../discovery/load.js';
import { isTerminal, write } from '../log/output.js';
import type { CallEvent } from '../types.js';
import type { Flags } from './flags.js';
import { renderMarkdown } from './markdown-stream.js';
import { formatResult } from './print.js';
import { Progress } from './progress.js';

/** Makes a call, and prints its progress and its result. */
export async function show(
  entry: SkillEntry,
  args: Data,
  start: Start,
  flags: Flags,
): Promise<unknown> {
  const forPerson = isTerminal(1) && !flags.json;
  // The user's middleware may change the answer, and then the model's own words must not reach the
  // screen.
  const streamsText = forPerson && leavesAnswerAlone((await planCall(entry, start)).plan);
  const progress = new Progress({
    text: streamsText,
    status: isTerminal(2) && flags.log.level === 'warn' && !flags.json,
  });
  const print = async (result: unknown): Promise<void> => {
    progress.stop();
    if (progress.hasShown(result)) return;
    const layout = forPerson ? await displayed(entry, result, start.host) : undefined;
    const text = formatResult(layout ?? result, flags.json);
    // Code may colour its own result. A model's words must not be able to control the terminal.
    const mayBeFromModel = !entry.isModule || entry.place.format !== undefined;
    const needsCleaning = forPerson && layout === undefined && mayBeFromModel;
    write(1, needsCleaning ? printable(text) : text);
  };
  const onEvent = (event: CallEvent): void => {
    progress.hear(event);
    start.onEvent?.(event);
  };
  try {
    const result = await invoke(entry, args, {
      ...start,
      onScreen: forPerson,
      asJson: flags.json,
      onEvent,
    });
    await print(result);
    return result;
  } catch (error) {
    progress.stop();
    if (error instanceof SkillError && error.result !== undefined) await print(error.result);
    throw error;
  } finally {
    progress.showTotals();
  }
}

/** Whether the text that a skill gives is a model's answer, and not the result of code. */
function answersInMarkdown({ isModule, place, metadata }: SkillEntry): boolean {
  return !isModule && place.format === undefined && metadata.delegate === undefined;
}

/** A result laid out for a terminal: as markdown, or by the skill's export `display`. */
async function displayed(
  entry: SkillEntry,
  result: unknown,
  host: Host,
): Promise<string | undefined> {
  if (typeof result === 'string' && answersInMarkdown(entry)) return renderMarkdown(result);
  if (!entry.isTrusted || typeof result !== 'object') return undefined;
  const { display } = await importSkill(entry, host.modules);
  const text = typeof display === 'function' ? display(result, host.cwd) : undefined;
  return typeof text === 'string' ? text : undefined;
}
