/** Keys and signatures in the form of C2SP's signed notes, with Ed25519. */

import { type Bytes, fromBase64, hex, join, sha256, utf8 } from "../bytes.js";
import { LocalError } from "../errors.js";

const KEY = /^([!-*,-~]{1,200})\+([0-9a-f]{8})\+([A-Za-z0-9+/]{44})$/;
const SIGNATURE = /^— (\S+) (\S*)$/;
const MOST_SIGNATURES = 100;

export interface PublicKey {
  /** The line that publishers hand to readers. */
  line: string;
  name: string;
  id: string;
  raw: Bytes;
}

export async function parseKey(text: string): Promise<PublicKey | undefined> {
  const [line, name, id, encoded = ""] = KEY.exec(text.trim()) ?? [];
  const typed = fromBase64(encoded);
  if (!line || !name || !id || typed?.[0] !== 1) return undefined;
  const digest = await sha256(join([utf8(`${name}\n`), typed]));
  return digest.startsWith(id) ? { line, name, id, raw: typed.slice(1) } : undefined;
}

/** `signatures` is the lines after a note's blank one. Other keys' are passed over. */
export async function hasSigned(key: PublicKey, text: Bytes, signatures: string): Promise<boolean> {
  const lines = signatures.split("\n");
  if (lines.pop() || lines.length > MOST_SIGNATURES) return false;
  const own = [];
  for (const line of lines) {
    const [, name, encoded = "?"] = SIGNATURE.exec(line) ?? [];
    const signature = fromBase64(encoded);
    if (!signature) return false;
    if (name === key.name && hex(signature.slice(0, 4)) === key.id) own.push(signature.slice(4));
  }
  const verifier = await crypto.subtle
    .importKey("raw", key.raw, "Ed25519", false, ["verify"])
    .catch(() => {
      throw new LocalError("Ed25519 signatures cannot be checked here");
    });
  for (const signature of own) {
    if (await crypto.subtle.verify("Ed25519", verifier, signature, text)) return true;
  }
  return false;
}
