import { SkillError } from 'agent-apps';
import { isFatal } from '../shared/calls.js';
import { bindCommand, type ShellResult } from '../shared/command.js';
import { excerpt, matchesWildcard } from '../shared/values.js';
import { withWrites } from './agent.js';
import type { Fields } from './fields.js';
import { failure, type Outcome, type State } from './state.js';
import { markerPattern, type Node, piecesOf } from './workflow.js';

interface CommandResult extends ShellResult {
  /** Why the command could not be run to its end. */
  error?: SkillError;
}

const defaultTimeout = 30_000;
const defaultOutputLimit = 65_536;
const routeLine = /^\s*_TRACKER_ROUTE=(\S.*?)\s*$/;

export async function runTool(node: Node, state: State): Promise<Outcome> {
  const refusal = refusalOf(node.command ?? '', state.workflow.defaults);
  if (refusal) return failure(refusal);
  const result = await runCommand(node, state);
  const { stdout, stderr } = result;
  const outputLimit = node.output_limit || defaultOutputLimit;
  const marker = node.marker_grep ? lastMatch(stdout, markerPattern(node.marker_grep)) : '';
  const route = lastMatch(stdout, routeLine);
  const writes = {
    tool_stdout: excerpt(stdout, -outputLimit).trimEnd(),
    tool_stderr: excerpt(stderr, -outputLimit).trimEnd(),
    tool_marker: marker ?? '',
    tool_route: route ?? '',
  };

  let reason = problemOf(result);
  if (marker === undefined) reason ??= 'no line matched marker_grep';
  if (node.route_required && route === undefined) reason ??= 'it printed no _TRACKER_ROUTE';
  if (!reason) return withWrites(node, writes.tool_stdout, { status: 'success', writes });
  const error = result.error ?? new SkillError('FAILED', reason, { cause: result });
  return withWrites(node, writes.tool_stdout, { status: 'fail', writes, reason, error });
}

async function runCommand(node: Node, state: State): Promise<CommandResult> {
  const { ctx } = state.run;
  const pieces = piecesOf(node.command as string, state.read);
  const args = { ...bindCommand(pieces), timeout: node.timeout || defaultTimeout };
  try {
    return await ctx.manager.invoke<ShellResult>('shell', args, state.optionsFor(node));
  } catch (thrown) {
    if (isFatal(thrown, ctx)) throw thrown;
    const error = thrown as SkillError;
    const outputSoFar = error.result as Partial<ShellResult> | undefined;
    return { stdout: '', stderr: '', ...outputSoFar, exitCode: 1, error };
  }
}

function problemOf({ error, exitCode, stderr }: CommandResult): string | undefined {
  if (error?.message) return error.message;
  if (exitCode === 0) return undefined;
  const problem = `its command exited with ${exitCode}`;
  const complaint = excerpt(stderr.trim(), -500);
  return complaint ? `${problem}: ${complaint}` : problem;
}

/** In the last line that matches, the pattern's first group, or else all that it matches. */
function lastMatch(text: string, pattern: RegExp): string | undefined {
  for (const line of text.split(/\r?\n/).reverse()) {
    const match = pattern.exec(line);
    if (match) return match[1] ?? match[0];
  }
  return undefined;
}

/**
 * Why the workflow's own lists refuse a command. Those only guard against slips: a rule that must
 * hold belongs in the project's trust rules.
 */
function refusalOf(
  command: string,
  { tool_commands_allow: allowed, tool_denylist_add: denied = [] }: Fields,
): string | undefined {
  const statements = command
    .replace(/^\s*#.*$/gm, '')
    .split(/\n|;|&&|\|\|?/)
    .map((statement) => statement.trim())
    .filter(Boolean);
  const isIn = (list: string[], text: string): boolean =>
    list.some((pattern) => matchesWildcard(pattern, text));
  const refused =
    [...statements, ...command.split('\n')].find((text) => isIn(denied, text.trim())) ??
    statements.find((text) => allowed && !isIn(allowed, text));
  return refused ? `the workflow's defaults do not allow the command ${refused}` : undefined;
}
