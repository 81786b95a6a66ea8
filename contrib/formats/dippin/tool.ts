import { SkillError } from 'agent-apps';
import { isFatal } from '../shared/calls.js';
import { bindCommand } from '../shared/command.js';
import { matchesWildcard } from '../shared/values.js';
import { withWrites } from './agent.js';
import type { Fields } from './fields.js';
import type { Outcome, State } from './state.js';
import { markerPattern, type Node, piecesOf } from './workflow.js';

interface Ran {
  stdout: string;
  stderr: string;
  exitCode: number;
  error?: SkillError;
}

export async function runTool(node: Node, state: State): Promise<Outcome> {
  const { ctx } = state.run;
  const refusal = refusalOf(node.command ?? '', state.workflow.defaults);
  if (refusal) return { status: 'fail', writes: {}, reason: refusal };
  const args = {
    ...bindCommand(piecesOf(node.command as string, state.read)),
    timeout: node.timeout || 30_000,
  };
  const ran = await ctx.manager
    .invoke<Ran>('shell', args, state.optionsFor(node))
    .catch((failure): Ran => {
      if (isFatal(failure, ctx)) throw failure;
      return { stdout: '', stderr: '', ...failure.result, exitCode: 1, error: failure };
    });
  const { stdout, stderr, exitCode, error } = ran;
  const tail = (text: string): string => text.slice(-(node.output_limit || 65_536)).trimEnd();
  const last = (pattern: RegExp): string | undefined => {
    const found = stdout
      .split(/\r?\n/)
      .map((line) => pattern.exec(line))
      .findLast(Boolean);
    return found ? (found[1] ?? found[0]) : undefined;
  };
  const [marker, route] = [
    node.marker_grep ? last(markerPattern(node.marker_grep)) : '',
    last(/^\s*_TRACKER_ROUTE=(\S.*?)\s*$/),
  ];
  const writes = {
    tool_stdout: tail(stdout),
    tool_stderr: tail(stderr),
    tool_marker: marker ?? '',
    tool_route: route ?? '',
  };
  const reason = [
    error?.message,
    exitCode !== 0 &&
      `its command exited with ${exitCode}${stderr.trim() && `: ${stderr.trim().slice(-500)}`}`,
    marker === undefined && 'no line matched marker_grep',
    node.route_required && route === undefined && 'it printed no _TRACKER_ROUTE',
  ].find(Boolean);
  return withWrites(
    node,
    writes.tool_stdout,
    reason
      ? {
          status: 'fail',
          writes,
          reason,
          error: error ?? new SkillError('FAILED', reason, { cause: ran }),
        }
      : { status: 'success', writes },
  );
}

/** The workflow's own lists. They guard against slips; what must hold belongs in the project's trust rules. */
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
  const wrong =
    [...statements, ...command.split('\n')].find((text) => isIn(denied, text.trim())) ??
    statements.find((text) => allowed && !isIn(allowed, text));
  return wrong && `the workflow's defaults do not allow the command ${wrong}`;
}
