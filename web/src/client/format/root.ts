/** The root: the one file of a publication that changes, and from which all else is reached. */

import { type Bytes, sha256, utf8 } from "../bytes.js";
import { check, ServerError } from "../errors.js";
import { hasSigned, parseKey } from "./note.js";
import { decodeJson, list, matching, oneOf, orNull, record, ref, text, whole } from "./shapes.js";

export const ROOT = "v1/info";
export const MOST_ROOT_BYTES = 4 << 20;

const FAMILY = "wpir-publication-";
const MOST_TABLE_BUNDLE_BYTES = 17 << 20;

const site = record({ index: ref, titles: ref, shared: orNull(ref), urls: list(text) });

const table = record({
  keys: record({
    version: oneOf(1),
    buckets: whole(1, 1 << 24),
    columns: list(text),
    key_column: text,
    ignore_case: oneOf(true, false),
  }),
  rows: whole(),
  digits: orNull(whole(1)),
  per_shard: whole(1, 1 << 16),
  shards: text,
  most_bytes: whole(0, 2 * MOST_TABLE_BUNDLE_BYTES),
  most_size: whole(0, MOST_TABLE_BUNDLE_BYTES),
});

const fields = record({
  name: matching(/^\P{Cs}{1,500}$/u),
  sequence: whole(1),
  key: orNull(text),
  cover: whole(1),
  bands: whole(1),
  bytes: whole(),
  site: orNull(site),
  table: orNull(table),
  memory: orNull(ref),
});

export type TableFields = ReturnType<typeof table>;

export interface Root extends ReturnType<typeof fields> {
  /** The SHA-256 of its text. */
  id: string;
  /** As it came, with its signatures. */
  note: string;
}

/** The root, once the key that it names is seen to have signed it. The caller judges the key. */
export async function decodeRoot(bytes: Bytes): Promise<Root> {
  const note = new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
  if (!note.startsWith(FAMILY)) {
    throw new ServerError(
      note.startsWith("{")
        ? "this address is a store's, which the command and the Python client read"
        : `this address is not a publication's: ${ROOT} is not a root`,
    );
  }
  check(!note.startsWith(`${FAMILY}1\r`), `the line ends of ${ROOT} were changed on the way`);
  check(note.startsWith(`${FAMILY}1\n`), "the publication is of a newer format; upgrade wpir");
  const [, signed, json, signatures = ""] = /^(.*\n([ -~]*)\n)(?:\n([^]+))?$/.exec(note) ?? [];
  check(signed && json, "the root is malformed: it is not two lines and then signatures");
  const root = decodeJson(utf8(json), fields, "the root");
  check(!root.site !== !root.table, 'the root is malformed: it needs either "site" or "table"');
  if (root.key !== null) {
    const key = await parseKey(root.key);
    check(key, "the root is malformed: its key is not a public key");
    check(
      await hasSigned(key, utf8(signed), signatures),
      "the root's signature is missing or wrong",
    );
    root.key = key.line;
  }
  return { ...root, note, id: await sha256(utf8(signed)) };
}
