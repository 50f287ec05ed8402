/** The only module that touches the network. It is never told what is wanted. */

import { type Bytes, checkFits, readCapped, sha256 } from "./bytes.js";
import { NetworkError, ServerError, UsageError, VerificationError, WpirError } from "./errors.js";
import { MOST_ROOT_BYTES, ROOT } from "./format/root.js";

const IDLE_MS = 30_000;
/** A host that drips bytes is given up on, as one that is silent is. */
const SLOWEST_BYTES_PER_MS = 4;

/** An update may have replaced the object. S3 answers 403 for what is not there. */
export class MissingError extends ServerError {}

export interface Progress {
  /** The bytes of a run that have come. */
  done: number;
  /** The bytes of the whole run, which for a table is an estimate. */
  total: number;
}

export function parseUrl(address: string, base?: string): URL | undefined {
  try {
    return new URL(address, base);
  } catch {
    return undefined;
  }
}

/** The publication's folder, with a `/` at its end. */
export function folderUrl(url: string | URL): string {
  const parsed = parseUrl(String(url));
  if (!parsed || !/^https?:$/.test(parsed.protocol) || parsed.username || parsed.password) {
    throw new UsageError("give an address like https://example.org/, with no password");
  }
  return parsed.origin + parsed.pathname.replace(/(\/index\.html|\/*)$/, "/");
}

async function get(url: string, most: number, onChunk?: (bytes: number) => void): Promise<Bytes> {
  checkFits(most);
  const stop = new AbortController();
  const deadline = Date.now() + IDLE_MS + most / SLOWEST_BYTES_PER_MS;
  let timer: ReturnType<typeof setTimeout> | undefined;
  const wait = () => {
    clearTimeout(timer);
    timer = setTimeout(stop.abort.bind(stop), Math.min(IDLE_MS, deadline - Date.now()));
  };
  wait();
  try {
    // The browser's own cache would be a history that `forget` cannot reach, and its validators
    // would tell the host who had come before. A redirect could lead to a third party.
    const { status, body } = await fetch(url, {
      cache: "no-store",
      credentials: "omit",
      redirect: "manual",
      referrerPolicy: "no-referrer",
      signal: stop.signal,
    });
    if (status !== 200 || !body) {
      stop.abort();
      const answer = status % 400 >= 300 || !status ? "a redirect, which is not followed" : status;
      const Failure = [403, 404, 410].includes(status) ? MissingError : ServerError;
      throw new Failure(`the host answered ${url} with ${answer}`);
    }
    return await readCapped(body, most, url, (bytes) => {
      wait();
      onChunk?.(bytes);
    });
  } catch (cause) {
    throw cause instanceof WpirError ? cause : new NetworkError(`cannot reach ${url}`, { cause });
  } finally {
    clearTimeout(timer);
  }
}

export const fetchRoot = (folder: string): Promise<Bytes> => get(folder + ROOT, MOST_ROOT_BYTES);

export async function fetchObject(
  folder: string,
  hash: string,
  most: number,
  onChunk?: (bytes: number) => void,
): Promise<Bytes> {
  const url = `${folder}wpir/${hash.slice(0, 2)}/${hash}.bin`;
  const stored = await get(url, most, onChunk);
  if ((await sha256(stored)) !== hash)
    throw new VerificationError(`${url} does not match its hash`);
  return stored;
}
