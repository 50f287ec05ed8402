/** Reading a publication, run by run. Nothing here is told which file or key is wanted. */

import { type Bundle, decodeBundle, type Files, filesOf } from "./format/bundle.js";
import { type Bytes, checkFits, sum } from "./bytes.js";
import {
  check,
  LocalError,
  NarrowCoverError,
  RollbackError,
  ServerError,
  UsageError,
  VerificationError,
} from "./errors.js";
import { Ledger, ruleOf } from "./ledger.js";
import { parseKey } from "./format/note.js";
import { decodeRoot, type Root } from "./format/root.js";

import type { Ref } from "./format/shapes.js";
import { type Keeper, Shelf } from "./shelf.js";
import { Site } from "./format/site.js";
import { Table } from "./format/table.js";
import { fetchObject, fetchRoot, folderUrl, MissingError, type Progress } from "./wire.js";

export const KEEP_BYTES = 256 << 20;
const EXPANDED_BYTES = 64 << 20;
const MOST_EXPANDED = 16;
const MOST_UPDATES = 3;

export interface SessionOptions {
  /** The publisher's public key. Without it, the first key that is seen is pinned. */
  trust?: string;
  /** Go on though a file would hide among fewer than half of the publisher's target. */
  acceptNarrow?: boolean;
  /** Go on though the name or key rule has changed, or a band that was fetched has split. */
  acceptNewRule?: boolean;
  /** Where to keep bundles, the pinned key and the ledger. By default, in memory. */
  keeper?: Keeper;
  /** The most bytes of bundles to keep for this address: 256 MiB by default. */
  keepBytes?: number;
  onProgress?: (progress: Progress) => void;
}

/** A root, with what is fetched whatever is read. */
export interface Edition {
  root: Root;
  layout: Site | Table;
  /** These two are empty but in the browser reader. */
  titles: string[];
  shared: Files;
}

export interface Cover {
  reads: number;
  /** Whether some read of the run hides among fewer than half of what was promised. */
  isNarrow: boolean;
}

type Take = () => Promise<Bytes | undefined>;

/** For each band of a verified run, the way to its stored bundle. */
type Held = Map<number, Take>;

const changed = () => new ServerError("the publication changed during the read; try again");

const targetOf = ({ root, layout }: Edition) => Math.min(root.cover, layout.reads);

const mayBeReplaced = (error: unknown) =>
  error instanceof MissingError || error instanceof VerificationError;

export class Session {
  readonly folder: string;
  readonly ledger: Ledger;
  readonly shelf: Shelf;
  /** How wide its runs are. */
  levelIn: (edition: Edition) => number = () => 0;
  readonly #forReader: boolean;
  /** The bundles that were used last, by root and band. */
  readonly #expanded = new Map<string, Bundle>();
  #edition: Edition | undefined;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(
    url: string | URL,
    readonly options: SessionOptions,
    forReader = false,
  ) {
    if (!(globalThis.crypto as Partial<Crypto> | undefined)?.subtle) {
      throw new LocalError("WebCrypto is missing, as on plain HTTP, so nothing can be checked");
    }
    const { keeper = new Map<string, Uint8Array>(), keepBytes = KEEP_BYTES } = options;
    this.folder = folderUrl(url);
    this.ledger = new Ledger(keeper, this.folder);
    this.shelf = new Shelf(keeper, this.folder, keepBytes);
    this.#forReader = forReader;
  }

  get isOpen(): boolean {
    return !!this.#edition;
  }

  get edition(): Edition {
    if (!this.#edition) throw new UsageError("the publication is not open yet");
    return this.#edition;
  }

  refresh(): Promise<void> {
    return this.#inTurn(async () => {
      await this.#adopt(await this.#root());
    });
  }

  forget(): Promise<void> {
    return this.#inTurn(() => {
      this.#expanded.clear();
      return this.ledger.forget();
    });
  }

  runOf(band: number, edition = this.edition): number[] {
    return edition.layout.run(band, Math.min(this.levelIn(edition), edition.layout.top));
  }

  /** What a read in this band would hide among, given what was fetched before. */
  async coverOf(band: number, edition = this.edition): Promise<Cover> {
    const [{ layout }, run] = [edition, this.runOf(band, edition)];
    const reads = layout.cover(run);
    const groups = layout instanceof Site ? await this.ledger.groups(layout, run) : [];
    const own = groups.filter(({ files }) => files.some((file) => file.band === band));
    return {
      reads: Math.max(Math.min(reads, ...own.map(({ cover }) => cover.length)), 1),
      isNarrow:
        2 * reads < targetOf(edition) ||
        groups.some(({ cover, target }) => 2 * cover.length < (target ?? 0)),
    };
  }

  /** For a table it is an estimate. */
  bytesOf(run: readonly number[], { layout, root } = this.edition): number {
    return layout instanceof Site
      ? sum(run.map((band) => layout.band(band).bytes))
      : Math.ceil((root.bytes * run.length) / root.bands);
  }

  /** A run, if it is kept. For a site, finding that out sends nothing. */
  async kept(run: readonly number[], edition = this.edition): Promise<Held | undefined> {
    const hashes = await this.#hashes(run, edition);
    const unit = await this.shelf.find([...hashes.values()]);
    return (
      unit && new Map([...hashes].map(([band, hash]) => [band, () => this.shelf.take(unit, hash)]))
    );
  }

  /**
   * The bundle of the band that `locate` names, or none if an update has left it none. All that
   * is sent follows from the band's run.
   */
  async read(
    locate: (edition: Edition) => number | undefined | Promise<number | undefined>,
    acceptNarrow = this.options.acceptNarrow ?? false,
  ): Promise<[Edition, Bundle | undefined]> {
    for (let attempt = 0; attempt < 2; attempt++) {
      const { edition } = this;
      const band = await locate(edition);
      if (band === undefined) return [edition, undefined];
      const [now, held] = await this.#hold(edition, this.runOf(band, edition), acceptNarrow);
      const home = await locate(now);
      if (home === undefined) return [now, undefined];
      const take = held.get(home);
      // An update has given the name to another file. Asking for its band now would single it out.
      if (!take) throw changed();
      const bundle = await this.#expand(now, home, take);
      if (bundle) return [now, bundle];
    }
    throw new LocalError("what was kept has been damaged, again");
  }

  /** One thing is fetched at a time, so that two reads in one band send one request. */
  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => undefined);
    return result;
  }

  async #root(): Promise<Root> {
    const { trust, acceptNewRule = false } = this.options;
    const trusted = trust === undefined ? undefined : (await parseKey(trust))?.line;
    if (trust !== undefined && !trusted) {
      throw new UsageError("`trust` is not a public key as `wpir keygen` prints it; copy it again");
    }
    // A CDN may serve the root before the last for a moment.
    for (let attempt = 0; attempt < 2; attempt++) {
      const root = await decodeRoot(await fetchRoot(this.folder));
      if (await this.ledger.admitRoot(root, trusted, acceptNewRule)) return root;
    }
    throw new RollbackError("the host gives an older root than it did before");
  }

  /** The root that has replaced this one. If none has, the error stands. */
  async #rootAfter(root: Root, error: unknown, updates: number): Promise<Root> {
    if (!mayBeReplaced(error) || updates === MOST_UPDATES) throw error;
    const next = await this.#root();
    if (next.id === root.id) throw error;
    return next;
  }

  async #adopt(root: Root): Promise<Edition> {
    for (let updates = 0; root.id !== this.#edition?.root.id; updates++) {
      const table = root.table && new Table(root.table, root.bands);
      try {
        this.#edition = table
          ? { root, layout: table, titles: [], shared: new Map() }
          : await this.#siteEdition(root);
      } catch (error) {
        root = await this.#rootAfter(root, error, updates);
      }
    }
    return this.edition;
  }

  async #siteEdition(root: Root): Promise<Edition> {
    check(root.site, "the root has no site");
    const { index, titles, shared } = root.site;
    const exactly = async ({ hash, bytes }: Ref) => {
      const stored = await this.#object(hash, bytes);
      check(stored.length === bytes, "an object is not of its stated length");
      return stored;
    };
    // All before any page's name is looked at, so that their timing says nothing of it.
    const [storedIndex, storedShared, storedTitles] = await Promise.all([
      exactly(index),
      this.#forReader && shared ? exactly(shared) : undefined,
      this.#forReader ? exactly(titles) : undefined,
    ]);
    const site = await Site.decode(storedIndex, index, root.bands);
    await this.ledger.admitIndex(site, this.options.acceptNewRule ?? false);
    return {
      root,
      layout: site,
      titles: storedTitles ? await site.decodeTitles(storedTitles, titles) : [],
      shared:
        storedShared && shared
          ? filesOf(await decodeBundle(storedShared, null, shared.size))
          : new Map(),
    };
  }

  /** An object that is kept by itself. */
  async #object(hash: string, most: number): Promise<Bytes> {
    const unit = await this.shelf.find([hash]);
    let stored = unit && (await this.shelf.take(unit, hash));
    if (!stored) {
      stored = await fetchObject(this.folder, hash, most);
      await this.shelf.keep(new Map([[hash, stored]]));
    }
    return stored;
  }

  async #hold(edition: Edition, run: number[], acceptNarrow: boolean): Promise<[Edition, Held]> {
    let runs = [run];
    const refuseNarrow = async () => {
      for (const [first = 0] of acceptNarrow ? [] : runs) {
        if (!(await this.coverOf(first, edition)).isNarrow) continue;
        throw new NarrowCoverError(
          "this file would hide among fewer than half of what the publisher aims at; " +
            "see its `plan`, and go on with `acceptNarrow`",
        );
      }
    };
    await refuseNarrow();
    // What is kept need not wait for a download.
    const kept = edition.layout instanceof Site && (await this.kept(run, edition));
    if (kept) return [edition, kept];
    return this.#inTurn(async () => {
      for (let updates = 0; ; updates++) {
        if (edition !== this.edition) {
          runs = this.#successors(edition, runs);
          edition = this.edition;
          await refuseNarrow();
        }
        try {
          const held: Held = new Map();
          for (const each of runs) {
            const fetched = (await this.kept(each, edition)) ?? (await this.#fetch(edition, each));
            for (const [band, take] of fetched) held.set(band, take);
          }
          return [edition, held];
        } catch (error) {
          await this.#adopt(await this.#rootAfter(edition.root, error, updates));
        }
      }
    });
  }

  /** The runs that now hold the old runs' files, whichever of them is wanted. */
  #successors(old: Edition, runs: number[][]): number[][] {
    const [before, { layout, root }] = [old.layout, this.edition];
    if (ruleOf(old.root) !== ruleOf(root)) throw changed();
    if (!(before instanceof Site && layout instanceof Site)) return runs;
    const files = runs.flat().flatMap((band) => before.band(band).files);
    const homes = new Set(files.flatMap(({ name }) => layout.find(name)?.band ?? []));
    const successors = [];
    for (const home of [...homes].sort((a, b) => a - b)) {
      if (!homes.has(home)) continue;
      const run = this.runOf(home);
      successors.push(run);
      for (const band of run) homes.delete(band);
    }
    return successors;
  }

  /** Each band with its bundle's hash. For a table this takes the run's shards. */
  async #hashes(run: readonly number[], { layout }: Edition): Promise<Map<number, string>> {
    return layout instanceof Site
      ? new Map(run.map((band) => [band, layout.band(band).hash]))
      : layout.hashes(run, (hash, bytes) => this.#object(hash, bytes));
  }

  async #fetch(edition: Edition, run: number[]): Promise<Held> {
    const { layout } = edition;
    const isSite = layout instanceof Site;
    const total = this.bytesOf(run, edition);
    checkFits(total);
    // Before the first request, since the host remembers also what fails.
    if (isSite) {
      await this.ledger.recordFetch(layout, run, Math.min(targetOf(edition), layout.cover(run)));
    }
    const objects = new Map<string, Bytes>();
    const held: Held = new Map();
    let done = 0;
    for (const [band, hash] of await this.#hashes(run, edition)) {
      const most = isSite ? layout.band(band).bytes : layout.fields.most_bytes;
      const stored = await fetchObject(this.folder, hash, most, (bytes) => {
        this.options.onProgress?.({ done: (done += bytes), total });
      });
      objects.set(hash, stored);
      held.set(band, () => Promise.resolve(stored));
    }
    for (const [band, take] of held) await this.#expand(edition, band, take);
    await this.shelf.keep(objects);
    return held;
  }

  /** A band's bundle, verified. None if what was kept has been damaged. */
  async #expand({ root, layout }: Edition, band: number, take: Take): Promise<Bundle | undefined> {
    const key = `${root.id} ${band}`;
    let bundle = this.#expanded.get(key);
    if (!bundle) {
      const stored = await take();
      if (!stored) return undefined;
      bundle = await layout.decodeBundle(stored, band);
    }
    this.#expanded.delete(key);
    let bytes = sum([bundle, ...this.#expanded.values()].map(({ size }) => size));
    for (const [oldest, { size }] of this.#expanded) {
      if (bytes <= EXPANDED_BYTES && this.#expanded.size < MOST_EXPANDED) break;
      this.#expanded.delete(oldest);
      bytes -= size;
    }
    this.#expanded.set(key, bundle);
    return bundle;
  }
}
