/** Reading a publication, run by run. Nothing here is told which file or key is wanted. */

import { type Bundle, decodeBundle, type Files, filesOf } from "./bundle.js";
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
import { Ledger } from "./ledger.js";
import { parseKey } from "./note.js";
import { decodeRoot, type Root } from "./root.js";
import { levelFor, lowestLevel, type Target } from "./runs.js";
import type { Ref } from "./shapes.js";
import { type Keeper, Shelf } from "./shelf.js";
import { Site } from "./site.js";
import { Table } from "./table.js";
import { fetchObject, fetchRoot, folderUrl, MissingError, type Progress } from "./wire.js";

export const KEEP_BYTES = 256 << 20;
const EXPANDED_BYTES = 64 << 20;
const MOST_UPDATES = 3;

export interface SessionOptions extends Target {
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

/** A run that has been fetched and verified. */
interface Held {
  edition: Edition;
  bundle(band: number): Promise<Bundle | undefined>;
}

const mayBeReplaced = (error: unknown) =>
  error instanceof MissingError || error instanceof VerificationError;

export class Session {
  readonly folder: string;
  readonly ledger: Ledger;
  readonly shelf: Shelf;
  /** The least level of runs, for a reader who chooses among levels. */
  level = 0;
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
    return edition.layout.run(band, this.#levelIn(edition));
  }

  isNarrow(run: readonly number[], { layout, root } = this.edition): boolean {
    return 2 * layout.cover(run) < Math.min(root.cover, layout.reads);
  }

  /** For a table it is an estimate. */
  bytesOf(run: readonly number[], { layout, root } = this.edition): number {
    return layout instanceof Site
      ? sum(run.map((band) => layout.band(band).bytes))
      : Math.ceil((root.bytes * run.length) / root.bands);
  }

  /** Whether a site's run can be read without a request. */
  async isKept(run: readonly number[], site: Site): Promise<boolean> {
    return !!(await this.shelf.find(run.map((band) => site.band(band).hash)));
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
      const held = await this.#hold(edition, this.runOf(band, edition), acceptNarrow);
      const home = await locate(held.edition);
      if (home === undefined) return [held.edition, undefined];
      const bundle = await held.bundle(home);
      if (bundle) return [held.edition, bundle];
    }
    throw new LocalError("what was kept has been damaged, again");
  }

  #levelIn({ layout, root }: Edition): number {
    return Math.max(levelFor(layout, this.options, root.cover), Math.min(this.level, layout.top));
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
      if (await this.ledger.isStale(root, trusted)) continue;
      await this.ledger.admitRoot(root, acceptNewRule);
      return root;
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

  async #hold(edition: Edition, run: number[], acceptNarrow: boolean): Promise<Held> {
    const refuseNarrow = () => {
      if (acceptNarrow || !this.isNarrow(run, edition)) return;
      throw new NarrowCoverError(
        `this file would hide among ${edition.layout.cover(run)}, where the publisher aims at ` +
          `${edition.root.cover}, and cost ${this.bytesOf(run, edition)} bytes; ` +
          "go on with `acceptNarrow`",
      );
    };
    refuseNarrow();
    // What is kept need not wait for a download.
    const { layout } = edition;
    const hashes = layout instanceof Site && run.map((band) => layout.band(band).hash);
    const kept = hashes && (await this.#kept(edition, run, hashes));
    if (kept) return kept;
    return this.#inTurn(async () => {
      for (let updates = 0; ; updates++) {
        if (edition !== this.edition) {
          run = this.#successor(edition, run);
          edition = this.edition;
          if (run.length) refuseNarrow();
        }
        try {
          return await this.#fetch(edition, run);
        } catch (error) {
          await this.#adopt(await this.#rootAfter(edition.root, error, updates));
        }
      }
    });
  }

  /** The run that now holds all of an old run's files, whichever of them is wanted. */
  #successor(old: Edition, run: number[]): number[] {
    const [before, { layout, root }] = [old.layout, this.edition];
    if (before instanceof Site && layout instanceof Site) {
      const files = run.flatMap((band) => before.band(band).files);
      const homes = new Set(files.flatMap(({ name }) => layout.find(name)?.band ?? []));
      const [first] = homes;
      if (first === undefined) return [];
      const least = this.#levelIn(this.edition);
      const holdsAll = (level: number) =>
        level >= least &&
        layout.run(first, level).filter((b) => homes.has(b)).length === homes.size;
      return layout.run(first, lowestLevel(holdsAll));
    }
    const [was, is] = [old.root.table?.keys, root.table?.keys];
    if (was?.buckets === is?.buckets && was?.ignore_case === is?.ignore_case) return run;
    throw new ServerError("the publication changed its key rule during the read; try again");
  }

  async #fetch(edition: Edition, run: number[]): Promise<Held> {
    const { layout } = edition;
    const total = this.bytesOf(run, edition);
    checkFits(total);
    const isSite = layout instanceof Site;
    const hashes = isSite
      ? run.map((band) => layout.band(band).hash)
      : await layout.hashes(run, (hash, bytes) => this.#object(hash, bytes));
    const kept = await this.#kept(edition, run, hashes);
    if (kept) return kept;
    // Before the first request, since the host remembers also what fails.
    if (isSite) await this.ledger.recordFetch(layout, run);
    const objects = new Map<string, Bytes>();
    let done = 0;
    for (const [position, band] of run.entries()) {
      const hash = hashes[position] ?? "";
      const most = isSite ? layout.band(band).bytes : layout.fields.most_bytes;
      const stored = await fetchObject(this.folder, hash, most, (bytes) => {
        this.options.onProgress?.({ done: (done += bytes), total });
      });
      this.#remember(edition, band, await layout.decodeBundle(stored, band));
      objects.set(hash, stored);
    }
    await this.shelf.keep(objects);
    return this.#held(edition, run, hashes, (hash) => Promise.resolve(objects.get(hash)));
  }

  async #kept(edition: Edition, run: number[], hashes: string[]): Promise<Held | undefined> {
    const unit = await this.shelf.find(hashes);
    return unit && this.#held(edition, run, hashes, (hash) => this.shelf.take(unit, hash));
  }

  #held(
    edition: Edition,
    run: number[],
    hashes: string[],
    take: (hash: string) => Promise<Bytes | undefined>,
  ): Held {
    const bundle = async (band: number) => {
      const hash = hashes[run.indexOf(band)];
      // An update has given the name to another file. Asking for its band now would single it out.
      if (!hash) throw new ServerError("the publication changed during the read; try again");
      let found = this.#expanded.get(`${edition.root.id} ${band}`);
      if (!found) {
        const stored = await take(hash);
        found = stored && (await edition.layout.decodeBundle(stored, band));
      }
      return found && this.#remember(edition, band, found);
    };
    return { edition, bundle };
  }

  #remember({ root }: Edition, band: number, bundle: Bundle): Bundle {
    const key = `${root.id} ${band}`;
    this.#expanded.delete(key);
    let held = sum([bundle, ...this.#expanded.values()].map(({ size }) => size));
    for (const [oldest, { size }] of this.#expanded) {
      if (held <= EXPANDED_BYTES && this.#expanded.size < 16) break;
      this.#expanded.delete(oldest);
      held -= size;
    }
    this.#expanded.set(key, bundle);
    return bundle;
  }
}
