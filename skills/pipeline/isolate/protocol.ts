// What the runtime and a worker say to each other, and how.
import { deserialize, serialize } from 'node:v8';
import type { CallEvent, Caller, Skill } from 'agent-apps';
import type { Packed, PackedError } from './packing.js';
import type { Member, ScopeName } from './scopes.js';

/**
 * A worker has two pipes besides its standard streams. It writes to the first with blocking calls,
 * so that it is heard even from a loop that never awaits, and reads there the answer to a
 * `Question`. All else reaches it through the second.
 */
export const blockingFd = 3;
export const eventsFd = 4;

/** What a worker prints on standard error when it has used up its memory. The first is V8's. */
export const outOfMemoryMarks = [
  '<--- Last few GCs --->',
  '<--- Past the memory cap --->',
] as const;

export interface WorkerSettings {
  cacheFolder: string;
  cacheVersion: string;
  maxResidentBytes: number;
}

export interface Job {
  /** The module. It is not the skill's own file if it is a delegate. */
  code: { name: string; source: string; file: string; inlineText: string | undefined };
  skill: Skill;
  requester: Caller;
  args: Packed;
}

export type Outcome = { value: Packed } | { error: PackedError };

/** What a skill has changed in the parts of its context that others share. */
export type Changes = [scope: ScopeName, members: Member[]][];

/** What a skill awaits from the runtime. */
export type Request =
  | {
      kind: 'invoke' | 'dispatch';
      ref: string;
      args: Packed;
      options: Packed;
      hasSignal: boolean;
      hasListener: boolean;
    }
  | { kind: 'findSkill'; ref: string }
  | { kind: 'listSkills' | 'next' };

/** What a skill needs at once, since the real context gives it without a promise. */
export type Question =
  | { kind: 'scope'; scope: ScopeName }
  | { kind: 'project' | 'env' | 'ctxPaths' | 'ctxSkill' }
  | { kind: 'hasSchema'; key: 'params' | 'returns' }
  | { kind: 'validate'; key: 'params' | 'returns'; value: Packed };

export type FromWorker =
  | {
      type: 'done';
      outcome: Outcome;
      changes: Changes;
      /** The causes of the skill's error: texts, and the ids of requests for their answers. */
      blamed: (number | string)[];
      /** Timers, connections or slots of the skill's are still there. */
      hasLeftovers: boolean;
    }
  | { type: 'request'; id: number; request: Request; changes: Changes }
  | { type: 'cancel'; id: number }
  | { type: 'question'; question: Question }
  | { type: 'log'; level: 'error' | 'warn' | 'info' | 'debug' | 'trace'; text: string }
  | { type: 'console'; text: string }
  | { type: 'output'; fd: 1 | 2; bytes: Uint8Array }
  /** It has nothing left to do, unless the runtime tells it something. */
  | { type: 'idle' }
  /** An error that nothing caught, or `process.exit`, is ending it. */
  | { type: 'crash'; error: PackedError };

export type ToWorker =
  | { type: 'run'; job: Job }
  | { type: 'answer'; id: number; outcome: Outcome }
  | { type: 'event'; id: number; event: CallEvent }
  | { type: 'abort'; reason: PackedError }
  /** It is to close its slots, and exit once it has nothing left to do. */
  | { type: 'close' };

export const headerBytes = 4;

/** A message as its length, and then its bytes in V8's own format. */
export function toFrame(message: FromWorker | ToWorker | Outcome): Buffer {
  const body = serialize(message);
  const header = Buffer.alloc(headerBytes);
  header.writeUInt32LE(body.length);
  return Buffer.concat([header, body]);
}

/** Gives a function that takes the chunks of a stream, and calls `onMessage` for each frame. */
export function frameReader<Message>(
  onMessage: (message: Message) => void,
): (chunk: Buffer) => void {
  let chunks: Buffer[] = [];
  let length = 0;
  let needed = headerBytes;
  return (chunk) => {
    chunks.push(chunk);
    length += chunk.length;
    if (length < needed) return;
    let bytes = chunks.length === 1 ? chunk : Buffer.concat(chunks);
    for (;;) {
      needed = headerBytes + (bytes.length < headerBytes ? 0 : bytes.readUInt32LE());
      if (bytes.length < needed) break;
      onMessage(deserialize(bytes.subarray(headerBytes, needed)));
      bytes = bytes.subarray(needed);
    }
    chunks = bytes.length > 0 ? [bytes] : [];
    length = bytes.length;
  };
}
