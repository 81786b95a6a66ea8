// Gemini's title for a command is the command. A note tells where it runs and why, in the form
// `[in folder] (description) [background]`, or with `[current working directory folder]` first.
// The note is the call's content, or in older releases the end of the title. The model writes the
// command, the folder and the description, and Gemini escapes none of them.
import type { ToolCallUpdate } from '@agentclientprotocol/sdk';
import { type Equivalent, shellCall, unknownCommand } from '../equivalents.js';

const noteStart = / \[(?:in|current working directory) /g;
const plainFolder = /^ \[in (?<folder>[\w./@+-]+)\]/;
const plainNoteEnd = /^( \([^\n$`]*\))?( \[background\])?$/;

export function geminiCommands(toolCall: ToolCallUpdate, cwd: string): Equivalent[] {
  const calls = readCommands(toolCall, cwd);
  return calls.length > 0 ? calls : [unknownCommand(toolCall)];
}

function readCommands(toolCall: ToolCallUpdate, cwd: string): Equivalent[] {
  const { title } = toolCall;
  if (!title) return [];
  const note = noteOf(toolCall);
  if (note === undefined) return readTitleWithNote(title, cwd);
  if (note.startsWith('[current working directory ')) return [shellCall(title)];
  return possibleFolders(note).map((folder) => shellCall(title, folder));
}

function noteOf({ content }: ToolCallUpdate): string | undefined {
  const [first] = content ?? [];
  if (first?.type !== 'content' || first.content.type !== 'text') return undefined;
  return first.content.text;
}

/**
 * A folder's name can imitate the bracket that ends it, so every place where it could end is
 * judged.
 */
function possibleFolders(note: string): string[] {
  const opening = '[in ';
  if (!note.startsWith(opening)) return [];
  const rest = note.slice(opening.length).replace(/ \[background\]$/, '');
  return [...rest.matchAll(/\](?= \(|$)/g)].map(({ index }) => rest.slice(0, index));
}

/**
 * What looks like a note could be the end of the command. It is taken off only if there is a single
 * one, and if it could run nothing and name no other file were a shell to read it after all.
 */
function readTitleWithNote(title: string, cwd: string): Equivalent[] {
  const [start, secondStart] = title.matchAll(noteStart);
  if (!start) return [shellCall(title)];
  if (secondStart) return [];

  const command = title.slice(0, start.index);
  const note = title.slice(start.index);
  const inFolder = plainFolder.exec(note);
  const place = inFolder?.[0] ?? ` [current working directory ${cwd}]`;
  const isPlain = note.startsWith(place) && plainNoteEnd.test(note.slice(place.length));
  return isPlain && command !== '' ? [shellCall(command, inFolder?.groups?.folder)] : [];
}
