/** Hashes, encodings and gzip, from what every browser and Node have built in. */

import { check, LimitError, VerificationError } from "./errors.js";

export type Bytes = Uint8Array<ArrayBuffer>;

/** An object is held in one array, and no runtime promises a longer one. */
const MOST_BYTES = 2 ** 31 - 1;
/** Deflate expands a thousandfold at most, so a step cannot overshoot a cap by much. */
const STEP_BYTES = 1 << 16;

export const utf8 = (text: string): Bytes => new TextEncoder().encode(text);

export const sum = (numbers: readonly number[]): number => numbers.reduce((a, b) => a + b, 0);

export const hex = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");

export const sha256 = async (bytes: Bytes): Promise<string> =>
  hex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)));

const strictDecoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export function decodeUtf8(bytes: Uint8Array, what: string): string {
  try {
    return strictDecoder.decode(bytes);
  } catch {
    throw new VerificationError(`${what} is not UTF-8`);
  }
}

export function fromBase64(text: string): Bytes | undefined {
  if (text.length % 4 || !/^[A-Za-z0-9+/]*={0,2}$/.test(text)) return undefined;
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

export function join(parts: readonly Uint8Array[]): Bytes {
  const joined = new Uint8Array(sum(parts.map((part) => part.length)));
  let end = 0;
  for (const part of parts) {
    joined.set(part, end);
    end += part.length;
  }
  return joined;
}

/** All of a stream, which is given up as soon as it passes `most` bytes. */
export async function readCapped(
  stream: ReadableStream<Uint8Array>,
  most: number,
  what: string,
  onChunk?: (bytes: number) => void,
): Promise<Bytes> {
  const reader = stream.getReader();
  const parts = [];
  for (let length = 0; ;) {
    const { value } = await reader.read();
    if (!value) return join(parts);
    if ((length += value.length) > most) {
      reader.cancel().catch(() => undefined);
      throw new VerificationError(`${what} is longer than its cap of ${most} bytes`);
    }
    parts.push(value);
    onChunk?.(value.length);
  }
}

export function checkFits(bytes: number): void {
  if (bytes > MOST_BYTES) {
    throw new LimitError("this client holds no more than 2 GiB at once; use `wpir get`");
  }
}

/** What one gzip member holds. `size` is its exact length, or with `exact` off a cap. */
export async function gunzip(
  stored: Bytes,
  size: number,
  what: string,
  exact = true,
): Promise<Bytes> {
  checkFits(size);
  let start = 0;
  const steps = new ReadableStream<BufferSource>({
    pull(controller) {
      if (start >= stored.length) controller.close();
      else controller.enqueue(stored.subarray(start, (start += STEP_BYTES)));
    },
  });
  const data = await readCapped(
    steps.pipeThrough(new DecompressionStream("gzip")),
    size,
    `${what}, expanded,`,
  ).catch((error: unknown) => {
    check(error instanceof VerificationError, `${what} is not valid gzip`);
    throw error;
  });
  // Node reads on into a second member and passes over other bytes, where browsers refuse both.
  const trailer = new DataView(stored.slice(-4).buffer);
  check(
    stored.length >= 20 && trailer.getUint32(0, true) === data.length,
    `${what} has bytes after its end`,
  );
  check(!exact || data.length === size, `${what} ends before its stated size`);
  return data;
}
