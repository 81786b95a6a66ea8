import {
  type ReadTextFileRequest,
  RequestError,
  type RequestPermissionRequest,
  type RequestPermissionResponse,
  type ToolCallUpdate,
  type WriteTextFileRequest,
} from '@agentclientprotocol/sdk';
import {
  authorize,
  type Call,
  type Data,
  invoke,
  messageOf,
  own,
  quoteWords,
  SkillError,
  type Start,
  shorten,
  statOf,
  textsOf,
} from '#kernel';
import { locate } from '../../pipeline/matching/paths.js';
import type { Session } from '../agent/index.js';
import { serverName } from './tool-server.js';

/** A coding agent's requests, judged as the calls of our own tools that they amount to. */
export class Permissions {
  /** A permission request may give only an id, and leave the rest to earlier updates. */
  private readonly toolCalls = new Map<string, ToolCallUpdate>();
  /** Writes that the owner has just allowed, and must not be asked about again when the agent makes them through us. */
  private readonly allowedWrites = new Set<string>();

  constructor(
    private readonly call: Call,
    private readonly session: Session,
  ) {}

  note(update: ToolCallUpdate): ToolCallUpdate {
    const news = Object.entries(update).filter(([, value]) => value !== null && value !== undefined);
    const toolCall = { ...this.toolCalls.get(update.toolCallId), ...Object.fromEntries(news) } as ToolCallUpdate;
    this.toolCalls.set(update.toolCallId, toolCall);
    return toolCall;
  }

  /** Never "always": the agent would then stop asking, and the rules would stop applying. */
  async answer({ toolCall, options }: RequestPermissionRequest): Promise<RequestPermissionResponse> {
    const wanted = (await this.allows(this.note(toolCall))) ? 'allow_once' : 'reject_once';
    const option = options.find(({ kind }) => kind === wanted);
    return { outcome: option ? { outcome: 'selected', optionId: option.optionId } : { outcome: 'cancelled' } };
  }

  async readFile({ path, line, limit }: ReadTextFileRequest): Promise<{ content: string }> {
    const args = { path, offset: line ?? undefined, limit: limit ?? undefined };
    try {
      return { content: String(await invoke('file-read', args, this.start())) };
    } catch (error) {
      // Agents take this answer to mean that they may create the file.
      throw own(error, 'code') === 'FAILED' && !statOf(path)
        ? RequestError.resourceNotFound(path)
        : this.refusal(error);
    }
  }

  async writeFile({ path, content }: WriteTextFileRequest): Promise<Data> {
    const permitted = this.allowedWrites.delete(locate(path, this.call));
    await invoke('file-write', { path, content }, this.start({ permitted })).catch((error) => {
      throw this.refusal(error);
    });
    return {};
  }

  private async allows(toolCall: ToolCallUpdate): Promise<boolean> {
    try {
      this.session.checkBudgets();
      const calls = equivalentsOf(toolCall, this.call);
      // With no `allowed-tools`, an action that is none of our tools is for the owner to judge.
      const step = (name: string): boolean => name === 'acp-action' && !this.session.requester.from?.allowedTools;
      for (const [name, args] of calls) await authorize(name, args, this.start({ step: step(name) }));
      for (const [name, { path }] of calls)
        if (/write|edit/.test(name)) this.allowedWrites.add(locate(String(path), this.call));
      return true;
    } catch (error) {
      this.session.reportRefusal(error);
      return false;
    }
  }

  private start(more: { permitted?: boolean; step?: boolean } = {}): Start {
    return { host: this.call.host, parent: this.call, requester: { ...this.session.requester, ...more } };
  }

  private refusal(error: unknown): RequestError {
    this.session.reportRefusal(error);
    return new RequestError(-32_603, messageOf(error));
  }
}

/** The calls of our tools that would do what the agent wants to. What is not understood is an `acp-action`. */
function equivalentsOf(
  { kind, title, name, rawInput, locations, content }: ToolCallUpdate,
  call: Call,
): [string, Data][] {
  const diffs = (content ?? []).filter((item) => item.type === 'diff');
  const named = textsOf(['path', 'file_path', 'absolute_path'].map((key) => own(rawInput, key)));
  const paths = [...new Set([...(locations ?? []), ...diffs].map(({ path }) => path).concat(named))];
  const [command, url, cwd] = [
    own(rawInput, 'command') ?? own(rawInput, 'cmd'),
    own(rawInput, 'url'),
    own(rawInput, 'cwd'),
  ];
  const change = (path: string): [string, Data] => {
    const diff = diffs.find((other) => other.path === path);
    return diff?.oldText
      ? ['file-edit', { path, old: diff.oldText, new: diff.newText }]
      : ['file-write', { path, content: diff?.newText ?? `(${kind})` }];
  };

  if (kind === 'think') return [];
  if (kind === 'read' && paths.length > 0) return paths.map((path) => ['file-read', { path }]);
  if (kind === 'search')
    return (paths.length > 0 ? paths : [call.cwd]).map((path) => ['file-search', { pattern: title || '.', path }]);
  if (kind === 'edit' || kind === 'delete' || kind === 'move') {
    if (paths.length > 0 && !paths.some((path) => statOf(locate(path, call))?.isDirectory())) return paths.map(change);
    throw new SkillError(
      'DENIED',
      `The coding agent may not ${kind} a folder, or files that it does not name: the rules could not judge that`,
    );
  }
  if (kind === 'execute') {
    const words = quoteWords(
      [command, own(rawInput, 'args')].flatMap((part) => (Array.isArray(part) ? part.map(String) : [])),
    );
    // A command that is not given could be any, like one in a variable.
    const line =
      [typeof command === 'string' ? command : '', words].join(' ').trim() || `$UNKNOWN # ${shorten(title ?? '', 200)}`;
    return [['shell', typeof cwd === 'string' ? { command: line, cwd } : { command: line }]];
  }
  if (kind === 'fetch' && typeof url === 'string') return [['web-fetch', { url }]];
  // Our own skills are judged when the call arrives.
  if ((kind ?? 'other') === 'other' && isOurs(name ?? title ?? '')) return [];
  return [['acp-action', { title: title ?? name ?? 'unnamed', kind: kind ?? 'other', input: rawInput }]];
}

/** Agents name an MCP tool `mcp__server__tool`, `server/tool` or `tool (server MCP Server)`. */
function isOurs(label: string): boolean {
  return new RegExp(`^(mcp__?|@)?${serverName}[_/:]+[\\w-]+$|^[\\w-]+ \\(${serverName} MCP Server\\)$`).test(label);
}
