/** A published table: a key's band is its bucket, and shards list the bands' hashes. */

import { type Bundle, decodeBundle } from "./bundle.js";
import { type Bytes, decodeUtf8, fromBase64, hex } from "../bytes.js";
import { check } from "../errors.js";
import { bucketOf, canonicalKey } from "./keys.js";
import type { TableFields } from "./root.js";
import { type Layout, lowestLevel, runAt, runsIn } from "./runs.js";

/** A row's cells by column. An absent cell is left out. */
export type Row = Record<string, string>;

const HASH_BYTES = 32;
// Neither occurs in UTF-8.
const END = 0xff;
const ABSENT = 0xfd;

const hashAt = (joined: Uint8Array, position: number) =>
  hex(joined.subarray(HASH_BYTES * position, HASH_BYTES * (position + 1)));

function cellsOf(column: Bytes): (string | undefined)[] {
  const cells = [];
  for (let start = 0; start < column.length;) {
    const end = column.indexOf(END, start);
    check(end >= 0, "a bundle's columns differ in length");
    const absent = end === start + 1 && column[start] === ABSENT;
    cells.push(absent ? undefined : decodeUtf8(column.subarray(start, end), "a bundle's cell"));
    start = end + 1;
  }
  return cells;
}

export class Table implements Layout {
  readonly top: number;
  readonly reads: number;
  readonly fileCount: number;
  readonly #shards: Bytes;
  readonly #rows = new WeakMap<Bundle, [canonical: string, row: Row][]>();

  constructor(
    readonly fields: TableFields,
    bands: number,
  ) {
    const { columns, key_column, buckets } = fields.keys;
    check(
      new Set(columns).size === columns.length && columns.includes(key_column),
      "the root's key rule is malformed",
    );
    check(buckets === bands, "the root is malformed: its bands are not its buckets");
    const shards = fromBase64(fields.shards);
    check(
      shards?.length === HASH_BYTES * Math.ceil(bands / fields.per_shard),
      "the root is malformed: its shards do not match its number of buckets",
    );
    this.#shards = shards;
    this.reads = this.fileCount = bands;
    this.top = lowestLevel((level) => runsIn(bands, level) === 1);
  }

  runCount(level: number): number {
    return runsIn(this.reads, level);
  }

  run(band: number, level: number): number[] {
    const run = runAt(band, this.reads, level);
    const start = run * 2 ** level;
    const end = run === this.runCount(level) - 1 ? this.reads : start + 2 ** level;
    return Array.from({ length: end - start }, (_, offset) => start + offset);
  }

  cover(run: readonly number[]): number {
    return run.length;
  }

  bandOf(key: string): Promise<number> {
    return bucketOf(this.#canonical(key), this.reads);
  }

  /** Whether the table holds hex digests, and this key is none. */
  cannotHold(key: string): boolean {
    const { digits } = this.fields;
    return digits !== null && (key.length !== digits || /[^0-9a-f]/i.test(key));
  }

  /** Each band with its bundle's hash. `fetchShard` is asked for each shard once, in order. */
  async hashes(
    run: readonly number[],
    fetchShard: (hash: string, bytes: number) => Promise<Bytes>,
  ): Promise<Map<number, string>> {
    const each = this.fields.per_shard;
    const hashes = new Map<number, string>();
    let shard: Bytes | undefined;
    for (const band of run) {
      if (!shard || band % each === 0) {
        const number = Math.floor(band / each);
        const bytes = HASH_BYTES * Math.min(each, this.reads - number * each);
        shard = await fetchShard(hashAt(this.#shards, number), bytes);
        check(shard.length === bytes, "a shard does not match its number of bands");
      }
      hashes.set(band, hashAt(shard, band % each));
    }
    return hashes;
  }

  /** Every row is decoded, so that neither an error nor the time taken singles out a key. */
  async decodeBundle(stored: Bytes, band: number): Promise<Bundle> {
    const { columns, key_column } = this.fields.keys;
    const bundle = await decodeBundle(stored, band, this.fields.most_size, false);
    check(
      !bundle.names.length && bundle.members.length === columns.length,
      "a bundle does not hold the table's columns",
    );
    const cells = bundle.members.map(cellsOf);
    const keys = cells[columns.indexOf(key_column)] ?? [];
    check(
      cells.every((column) => column.length === keys.length),
      "a bundle's columns differ in length",
    );
    const rows = keys.map((key, position): [string, Row] => {
      check(key, "a bundle holds a row without a key");
      const row = columns.flatMap((name, column) => {
        const cell = cells[column]?.[position];
        return cell === undefined ? [] : [[name, cell] as const];
      });
      return [this.#canonical(key), Object.fromEntries(row)];
    });
    this.#rows.set(bundle, rows);
    return bundle;
  }

  /** This key's rows in a bundle from `decodeBundle`, in the table's order. */
  search(bundle: Bundle, key: string): Row[] {
    const wanted = this.#canonical(key);
    return (this.#rows.get(bundle) ?? [])
      .filter(([canonical]) => canonical === wanted)
      .map(([, row]) => ({ ...row }));
  }

  #canonical(key: string): string {
    return canonicalKey(key, this.fields.keys.ignore_case);
  }
}
