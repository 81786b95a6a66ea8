// Fast hashes of 32 bits. Loading `node:crypto` would cost a warm call more than all of its reads.

/** One step of a multiply-and-rotate hash. */
export function mixHash(hash: number, value: number): number {
  return Math.imul(((hash << 13) | (hash >>> 19)) ^ value, 0x1e3779b1);
}

/** Hashes bytes four at a time. */
export function hashBytes(bytes: Uint8Array): number {
  const aligned = bytes.byteOffset % 4 === 0 ? bytes : new Uint8Array(bytes);
  const words = new Int32Array(aligned.buffer, aligned.byteOffset, aligned.length >> 2);
  const leftover = bytes.subarray(words.length * 4);
  const seed = leftover.reduce((sum, byte) => (sum << 8) ^ byte, bytes.length);
  return words.reduce(mixHash, seed) >>> 0;
}
