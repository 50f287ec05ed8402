/** What a page loads, taken from the files at hand. A request for any of it would name the page. */

import type { Bytes } from "../../client/bytes.js";
import type { Entry } from "../../client/format/site.js";
import { parseUrl } from "../../client/wire.js";
import type { Addresses } from "./addresses.js";
import { OPAQUE, typeOf } from "./formats.js";

export interface Loaded {
  /** For a `data:` address, one that tells its type. */
  name: string;
  bytes: Bytes;
  /** The address against which its own addresses are resolved. */
  base: string;
  /** `#place`, or nothing. */
  hash: string;
}

function decodeDataUrl(url: URL, base: string): Loaded | undefined {
  const [, type = "", text = ""] = /^data:([^,]*),([^#]*)/.exec(url.href) ?? [];
  let binary = text.replace(/%([\da-f]{2})/gi, (_, digits: string) =>
    String.fromCharCode(parseInt(digits, 16)),
  );
  try {
    if (/;\s*base64\s*$/i.test(type)) binary = atob(binary);
  } catch {
    return undefined;
  }
  const bytes = Uint8Array.from(binary, (character) => character.charCodeAt(0));
  return { name: `.${/\/(?:x-)?(\w*)/.exec(type)?.[1] ?? ""}`, bytes, base, hash: url.hash };
}

export function dataUrl({ name, bytes }: Loaded): string {
  let binary = "";
  for (let start = 0; start < bytes.length; start += 8192) {
    binary += String.fromCharCode(...bytes.subarray(start, start + 8192));
  }
  return `data:${typeOf(name)};base64,${btoa(binary)}`;
}

/** It has the reader's origin, so its type is one that no browser runs. */
export const blobUrl = (bytes: Bytes, type = OPAQUE) =>
  URL.createObjectURL(new Blob([bytes], { type }));

export class Loads {
  /** Files of the site that were asked for, and are not at hand. */
  readonly lacking = new Set<Entry>();
  readonly #blobs = new Map<Bytes, string>();

  constructor(
    readonly addresses: Addresses,
    readonly atHand: (name: string) => Bytes | undefined,
  ) {}

  load(address: string, base: string): Loaded | undefined {
    const url = /^\s*(#|$)/.test(address) ? undefined : parseUrl(address, base);
    if (url?.protocol === "data:") return decodeDataUrl(url, base);
    const file = url && this.addresses.fileAt(url);
    if (!file) return undefined;
    const bytes = this.atHand(file.name);
    if (!bytes) this.lacking.add(file);
    return (
      bytes && { name: file.name, bytes, base: this.addresses.urlOf(file.name), hash: url.hash }
    );
  }

  blob({ name, bytes }: Loaded): string {
    const url = this.#blobs.get(bytes) ?? blobUrl(bytes, typeOf(name));
    this.#blobs.set(bytes, url);
    return url;
  }

  release(): void {
    for (const url of this.#blobs.values()) URL.revokeObjectURL(url);
  }
}
