import type { IncomingMessage } from 'node:http';
import { isJson, tryJson } from '#core/data';
import { MiB } from '#core/limits';
import { decodeSource } from '#core/text';
import { Refusal } from '../dispatch/index.js';

export function hasBody({ headers }: IncomingMessage): boolean {
  return Number(headers['content-length']) > 0 || headers['transfer-encoding'] !== undefined;
}

/** A body that is declared too large is refused unread. */
export function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const tooLarge = (): Refusal => {
      const limit = Number((maxBytes / MiB).toPrecision(3));
      return new Refusal(413, `The body is over the limit of ${limit} MiB`);
    };
    if (Number(request.headers['content-length']) > maxBytes) throw tooLarge();
    const encoding = request.headers['content-encoding'];
    if (encoding && encoding !== 'identity') {
      throw new Refusal(415, 'A compressed body is not taken');
    }
    const cutShort = (): void => reject(new Refusal(400, 'The body was cut short'));
    if (request.destroyed) return cutShort();
    const chunks: Buffer[] = [];
    let size = 0;
    const take = (chunk: Buffer): void => {
      size += chunk.length;
      if (size <= maxBytes) {
        chunks.push(chunk);
        return;
      }
      chunks.length = 0;
      request.off('data', take);
      reject(tooLarge());
    };
    request.on('data', take).once('end', () => resolve(Buffer.concat(chunks)));
    request.once('close', () => {
      if (!request.readableEnded) cutShort();
    });
  });
}

export function parseJson(body: Buffer | string): unknown {
  const value = tryJson(typeof body === 'string' ? body : decodeSource(body));
  if (value === undefined) throw new Refusal(400, 'The body is not valid JSON');
  if (!isJson(value)) {
    throw new Refusal(400, 'The body is nested too deeply, or has a number that is too large');
  }
  return value;
}
