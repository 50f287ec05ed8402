/** The rule from key to bucket, which gives the same as `wpir_protocol.KeyRule`. */

import { sha256, utf8 } from "../bytes.js";

/**
 * The rule follows Unicode 14. These later characters have a case or take part in composition,
 * so a runtime that knows them must be kept from applying that.
 */
const LATER = new RegExp(
  // eslint-disable-next-line no-misleading-character-class -- marks are meant to match alone
  "([" +
    String.raw`\u0897\u1acf-\u1aeb\u1c89\u1c8a\ua7cb-\ua7cf\ua7d2\ua7d4\ua7da-\ua7dc` +
    String.raw`\u{105c0}-\u{105f3}\u{10d40}-\u{10d8f}\u{10ec0}-\u{10eff}\u{11380}-\u{113ff}` +
    String.raw`\u{11f41}\u{11f42}\u{16100}-\u{1613f}\u{16d40}-\u{16d7f}\u{16ea0}-\u{16edf}` +
    String.raw`\u{1e08f}\u{1e4ec}-\u{1e6ff}` +
    "])",
  "u",
);

/** JavaScript has no case folding. Down, up and down again is the same, but for these. */
function foldCharacter(character: string): string {
  if (character === "ı") return character;
  const upper = character.toLowerCase().toUpperCase();
  if (/\p{Script=Cherokee}/u.test(character)) return upper;
  // One by one, or a last sigma would take its final form.
  const folded = Array.from(upper, (part) => part.toLowerCase()).join("");
  return LATER.test(upper) ? character : folded;
}

export function canonicalKey(key: string, ignoreCase: boolean): string {
  if (/^[ -~]*$/.test(key)) return ignoreCase ? key.toLowerCase() : key;
  return key
    .split(LATER)
    .map((part, position) => {
      if (position % 2) return part;
      const composed = part.normalize();
      return ignoreCase ? Array.from(composed, foldCharacter).join("").normalize() : composed;
    })
    .join("");
}

/** A lone surrogate is in no table, but its key has a bucket, where Python's has it. */
function encodeKey(key: string): Uint8Array<ArrayBuffer> {
  const bytes = key.split(/(\p{Cs})/u).flatMap((part, position) => {
    const unit = part.charCodeAt(0);
    return position % 2 ? [0xed, 0x80 | ((unit >> 6) & 63), 0x80 | (unit & 63)] : [...utf8(part)];
  });
  return Uint8Array.from(bytes);
}

export async function bucketOf(canonical: string, buckets: number): Promise<number> {
  const digest = await sha256(encodeKey(`wpir-key-1\0${canonical}`));
  // The product can pass 2^53.
  return Number((BigInt(`0x${digest.slice(0, 8)}`) * BigInt(buckets)) >> 32n);
}
