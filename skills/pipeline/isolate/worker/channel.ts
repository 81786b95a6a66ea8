// A worker's end of its pipes to the runtime.
import fs from 'node:fs';
import { Socket } from 'node:net';
import { deserialize } from 'node:v8';
import { unpack, unpackError } from '../packing.js';
import {
  blockingFd,
  eventsFd,
  type FromWorker,
  frameReader,
  headerBytes,
  type Outcome,
  type Question,
  type ToWorker,
  toFrame,
} from '../protocol.js';

/** Blocks until the runtime has room for the message. */
export function send(message: FromWorker): void {
  const frame = toFrame(message);
  let written = 0;
  while (written < frame.length) written += fs.writeSync(blockingFd, frame, written);
}

/** Blocks until the runtime has answered. */
export function ask<Answer>(question: Question): Answer {
  send({ type: 'question', question });
  const length = readExactly(headerBytes).readUInt32LE();
  return valueOfOutcome(deserialize(readExactly(length))) as Answer;
}

function valueOfOutcome(outcome: Outcome): unknown {
  if ('error' in outcome) throw unpackError(outcome.error);
  return unpack(outcome.value);
}

/** Opens the pipe on which the runtime speaks unasked. */
export function listen(onMessage: (message: ToWorker) => void): Socket {
  const socket = new Socket({ fd: eventsFd, writable: false });
  return socket.on('data', frameReader(onMessage));
}

function readExactly(length: number): Buffer {
  const bytes = Buffer.alloc(length);
  let filled = 0;
  while (filled < length) {
    const count = fs.readSync(blockingFd, bytes, filled, length - filled, null);
    if (count === 0) throw new Error('The runtime has ended');
    filled += count;
  }
  return bytes;
}
