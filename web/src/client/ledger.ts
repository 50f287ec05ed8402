/** What a client remembers of an address: the last root, and the names that it fetched together. */

import { sha256, utf8 } from "./bytes.js";
import { KeyRuleError, RollbackError, WrongKeyError } from "./errors.js";
import type { Root } from "./format/root.js";
import type { Keeper } from "./shelf.js";
import type { Entry, Site } from "./format/site.js";

/** A run, as it was when it was fetched. */
interface Fetched {
  /** The names of each band. */
  bands: string[][];
  /** The cover that it promised, or none once the user has agreed to its split. */
  target: number | null;
}

/** Files of a run that were fetched together each time, and what they still hide among. */
export interface Group {
  files: Entry[];
  cover: Entry[];
  target: number | null;
}

const ACCEPT = "the host could narrow down what you read again; go on with `acceptNewRule`";

export const ruleOf = ({ table }: Root) =>
  table && `${table.keys.buckets} ${table.keys.ignore_case}`;

export class Ledger {
  readonly #keeper: Keeper;
  readonly #prefix: string;
  /** Each page needs them all, and a browser's storage is slow to ask. */
  readonly #known = new Map<string, Fetched>();

  constructor(keeper: Keeper, folder: string) {
    this.#keeper = keeper;
    this.#prefix = `${folder} `;
  }

  /** Remember this root, unless it is older than the last. Then say so, as a cache may be stale. */
  async admitRoot(root: Root, trust: string | undefined, acceptNewRule: boolean): Promise<boolean> {
    const last = await this.read<Root>("root");
    const key = trust ?? last?.key;
    if (key && root.key !== key) throw new WrongKeyError(root.key);
    if (last?.id === root.id) return true;
    // Another key, or another publication under one key, has a sequence of its own.
    const isAnother = root.key && root.key === last?.key && root.name !== last.name;
    if (last?.key === root.key && !isAnother) {
      if (root.sequence < last.sequence) return false;
      if (root.sequence === last.sequence) {
        await this.write("rival roots", [last.note, root.note]);
        throw new RollbackError(`the host has given two roots with the number ${root.sequence}`);
      }
    }
    if (last && !acceptNewRule && (isAnother || ruleOf(last) !== ruleOf(root))) {
      throw new KeyRuleError(`the publication's name or key rule has changed; ${ACCEPT}`);
    }
    await this.write("root", root);
    return true;
  }

  /** Every band that was ever fetched is tested, so a refusal says nothing of what is wanted. */
  async admitIndex(site: Site, acceptNewRule: boolean): Promise<void> {
    const isSplit = (names: string[]) =>
      new Set(names.flatMap((name) => site.find(name)?.band ?? [])).size > 1;
    for (const [key, { bands, target }] of await this.#fetches()) {
      if (target === null || !bands.some(isSplit)) continue;
      if (!acceptNewRule) {
        throw new KeyRuleError(`a band that was fetched has split; ${ACCEPT}`);
      }
      await this.write(key, { bands, target: null });
    }
  }

  async recordFetch(site: Site, run: readonly number[], target: number): Promise<void> {
    const bands = run.map((band) => site.band(band).files.map(({ name }) => name));
    await this.write(`fetched ${await sha256(utf8(JSON.stringify(bands)))}`, { bands, target });
  }

  /** A run's reads, parted by the earlier fetches that held them: the host remembers too. */
  async groups(site: Site, run: readonly number[]): Promise<Group[]> {
    const reads = run.flatMap((band) => site.band(band).files).filter(({ counted }) => counted);
    let groups: Group[] = [{ files: reads, cover: reads, target: 0 }];
    for (const [, fetched] of await this.#fetches()) {
      const held = new Set(fetched.bands.flat().map((name) => site.find(name)));
      const wasHeld = (file: Entry) => held.has(file);
      groups = groups
        .flatMap(({ files, cover, target }) => [
          { files: files.filter((file) => !wasHeld(file)), cover, target },
          {
            files: files.filter(wasHeld),
            cover: cover.filter(wasHeld),
            target:
              target === null || fetched.target === null ? null : Math.max(target, fetched.target),
          },
        ])
        .filter(({ files }) => files.length);
    }
    return groups;
  }

  async read<T>(key: string): Promise<T | undefined> {
    const stored = await this.#keeper.get(this.#prefix + key);
    return stored && (JSON.parse(new TextDecoder().decode(stored)) as T);
  }

  async write(key: string, value: unknown): Promise<void> {
    this.#known.delete(key);
    await this.#keeper.set(this.#prefix + key, utf8(JSON.stringify(value)));
  }

  /** All that is kept for the address, its bundles included. */
  async forget(): Promise<void> {
    this.#known.clear();
    for (const key of await this.#keys("")) await this.#keeper.delete(this.#prefix + key);
  }

  async #keys(start: string): Promise<string[]> {
    return [...(await this.#keeper.keys())]
      .filter((key) => key.startsWith(this.#prefix + start))
      .map((key) => key.slice(this.#prefix.length));
  }

  async #fetches(): Promise<[string, Fetched][]> {
    const fetches: [string, Fetched][] = [];
    for (const key of await this.#keys("fetched ")) {
      const fetched = this.#known.get(key) ?? (await this.read<Fetched>(key));
      if (!fetched) continue;
      this.#known.set(key, fetched);
      fetches.push([key, fetched]);
    }
    return fetches;
  }
}
