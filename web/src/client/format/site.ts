/** The index of a site: each name's band and size, and each band's bundle. */

import { type Bundle, decodeBundle, filesOf } from "./bundle.js";
import { type Bytes, gunzip, sum } from "../bytes.js";
import { check } from "../errors.js";
import { checkNames } from "./names.js";
import { type Layout, lowestLevel, runAt, runsIn } from "./runs.js";
import {
  decodeJson,
  list,
  oneOf,
  record,
  type Ref,
  refFields,
  type Shape,
  text,
  whole,
} from "./shapes.js";

const MOST_INDEX_BYTES = 512 << 20;

const bandFields = record({
  ...refFields,
  band: whole(),
  kind: oneOf("reads", "other", "large"),
  place: whole(),
});

const index = record({
  names: list(text),
  sizes: list(whole()),
  bands: list(whole()),
  counted: list(whole(0, 1)),
  bundles: list(bandFields),
});

export interface Entry {
  readonly name: string;
  readonly size: number;
  readonly band: number;
  /** Whether it is cover in its band. What a page loads is not. */
  readonly counted: boolean;
}

export interface Band extends ReturnType<typeof bandFields> {
  files: Entry[];
}

async function expandJson<T>(stored: Bytes, ref: Ref, shape: Shape<T>, what: string): Promise<T> {
  check(ref.size <= MOST_INDEX_BYTES, `${what} would expand to more than 512 MiB`);
  return decodeJson(await gunzip(stored, ref.size, what), shape, what);
}

export class Site implements Layout {
  readonly files: Entry[];
  readonly top: number;
  readonly reads: number;
  readonly fileCount: number;
  readonly #bands = new Map<number, Band>();
  readonly #spans = { reads: 0, other: 0, large: 0 };
  /** By each name, and by its composed form. */
  readonly #named = new Map<string, Entry>();

  static async decode(stored: Bytes, ref: Ref, bands: number): Promise<Site> {
    const fields = await expandJson(stored, ref, index, "the index");
    check(fields.bundles.length === bands, "the index does not match the root's number of bands");
    return new Site(fields);
  }

  private constructor({ names, sizes, bands, counted, bundles }: ReturnType<typeof index>) {
    check(
      [sizes, bands, counted].every((column) => column.length === names.length),
      "the index's columns differ in length",
    );
    checkNames(names, "the index");

    let last = -1;
    for (const bundle of bundles) {
      check(last < bundle.band, "the index's bundles are out of order");
      this.#bands.set((last = bundle.band), { ...bundle, files: [] });
      this.#spans[bundle.kind] = Math.max(this.#spans[bundle.kind], bundle.place + 1);
    }
    const places = new Set(bundles.map(({ kind, place }) => `${kind}${place}`));
    check(places.size === bundles.length, "the index gives two bands one place");
    this.files = names.map((name, position) => {
      const band = bands[position] ?? -1;
      const file = { name, size: sizes[position] ?? 0, band, counted: counted[position] === 1 };
      check(this.#bands.get(band)?.files.push(file), "the index lists no bundle for a band");
      const composed = name.normalize();
      const twin = this.#named.get(composed) ?? file;
      check(twin.band === band, "the index puts two Unicode forms of one name in different bands");
      this.#named.set(composed, twin).set(name, file);
      return file;
    });
    const all = [...this.#bands.values()];
    for (const { files, size } of all) {
      check(files.length, "the index lists a band without files");
      check(
        sum(files.map((file) => file.size)) <= size,
        "the index gives a band more bytes than its bundle has",
      );
    }
    this.fileCount = names.length;
    this.reads = this.cover(all.filter(({ kind }) => kind === "reads").map(({ band }) => band));
    const span = Math.max(...Object.values(this.#spans));
    this.top = lowestLevel((level) => runsIn(span, level) === 1) + 2;
  }

  /** The first of these names that the site has, in any Unicode form. */
  find(...names: string[]): Entry | undefined {
    return names
      .map((name) => this.#named.get(name) ?? this.#named.get(name.normalize()))
      .find(Boolean);
  }

  band(band: number): Band {
    const found = this.#bands.get(band);
    check(found, "the index has no such band");
    return found;
  }

  runCount(level: number, readsOnly: boolean): number {
    const bands = [...this.#bands.values()].filter(({ kind }) => !readsOnly || kind === "reads");
    return new Set(bands.map((band) => this.#runOf(band, level))).size;
  }

  run(band: number, level: number): number[] {
    const run = this.#runOf(this.band(band), level);
    return [...this.#bands.values()]
      .filter((other) => this.#runOf(other, level) === run)
      .map((other) => other.band);
  }

  cover(run: readonly number[]): number {
    return sum(run.map((band) => this.band(band).files.filter((file) => file.counted).length));
  }

  async decodeBundle(stored: Bytes, number: number): Promise<Bundle> {
    const band = this.band(number);
    check(stored.length === band.bytes, "a bundle is not of its stated length");
    const bundle = await decodeBundle(stored, number, band.size);
    const held = filesOf(bundle);
    check(
      band.files.every(({ name, size }) => held.get(name)?.length === size),
      "a bundle does not hold the files that the index lists for its band",
    );
    return bundle;
  }

  async decodeTitles(stored: Bytes, ref: Ref): Promise<string[]> {
    const titles = await expandJson(stored, ref, list(text), "the list of titles");
    check(titles.length === this.fileCount, "the titles do not match the index's number of files");
    return titles;
  }

  #runOf({ kind, place }: Band, level: number): string {
    if (level >= this.top) return "all";
    if (level === this.top - 1) return kind === "large" ? kind : "small";
    return `${kind}${runAt(place, this.#spans[kind], level)}`;
  }
}
