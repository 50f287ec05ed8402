/** What a client remembers of an address: the last root, and the names that it fetched together. */

import { sha256, utf8 } from "./bytes.js";
import { KeyRuleError, RollbackError, WrongKeyError } from "./errors.js";
import type { Root } from "./root.js";
import type { Keeper } from "./shelf.js";
import type { Entry, Site } from "./site.js";

/** The names of each band of a run, when it was fetched. */
type Fetched = string[][];

const ACCEPT = "the host could narrow down what you read again; go on with `acceptNewRule`";

const ruleOf = ({ table }: Root) => table && `${table.keys.buckets} ${table.keys.ignore_case}`;

export class Ledger {
  readonly #keeper: Keeper;
  readonly #prefix: string;

  constructor(keeper: Keeper, folder: string) {
    this.#keeper = keeper;
    this.#prefix = `${folder} `;
  }

  /** Whether the root is older than the remembered one. It refuses any key but the trusted one. */
  async isStale(root: Root, trust: string | undefined): Promise<boolean> {
    const last = await this.read<Root>("root");
    const key = trust ?? last?.key;
    if (key && root.key !== key) throw new WrongKeyError(root.key);
    // A key that the user names starts a sequence of its own.
    if (!last || (trust && trust !== last.key)) return false;
    if (root.sequence === last.sequence && root.id !== last.id) {
      await this.write("rival roots", [last.note, root.note]);
      throw new RollbackError(`the host has given two roots with the number ${root.sequence}`);
    }
    return root.sequence < last.sequence;
  }

  async admitRoot(root: Root, acceptNewRule: boolean): Promise<void> {
    const last = await this.read<Root>("root");
    if (last && !acceptNewRule) {
      if (last.name !== root.name) {
        throw new KeyRuleError(`this address now holds another publication; ${ACCEPT}`);
      }
      if (ruleOf(last) !== ruleOf(root)) {
        throw new KeyRuleError(`keys now go to other bands than before; ${ACCEPT}`);
      }
    }
    if (last?.id !== root.id) await this.write("root", root);
  }

  /** Every band that was ever fetched is tested, so a refusal says nothing of what is wanted. */
  async admitIndex(site: Site, acceptNewRule: boolean): Promise<void> {
    for (const [key, fetched] of await this.#fetches()) {
      const parts = fetched.map((names) => {
        const homes = new Map<number, string[]>();
        for (const name of names) {
          const band = site.find(name)?.band ?? -1;
          if (!homes.get(band)?.push(name)) homes.set(band, [name]);
        }
        return homes;
      });
      if (parts.every((homes) => homes.size - Number(homes.has(-1)) <= 1)) continue;
      if (!acceptNewRule) throw new KeyRuleError(`a band that was fetched has split; ${ACCEPT}`);
      await this.write(
        key,
        parts.flatMap((homes) => [...homes.values()]),
      );
    }
  }

  async recordFetch(site: Site, run: readonly number[]): Promise<void> {
    const fetched: Fetched = run.map((band) => site.band(band).files.map(({ name }) => name));
    await this.write(`fetched ${await sha256(utf8(JSON.stringify(fetched)))}`, fetched);
  }

  /** The reads of a run that were there each time the file's band was fetched: hosts remember. */
  async cover(site: Site, run: readonly number[], file: Entry): Promise<number> {
    const mates = site.band(file.band).files;
    const earlier = (await this.#fetches())
      .map(([, fetched]) => new Set(fetched.flat().map((name) => site.find(name))))
      .filter((files) => mates.some((mate) => files.has(mate)))
      .sort((a, b) => Number(b.has(file)) - Number(a.has(file)));
    let reads = run.flatMap((band) => site.band(band).files).filter(({ counted }) => counted);
    for (const files of earlier) {
      const common = reads.filter((read) => files.has(read));
      // After a merge, two fetches can have nothing in common. The file's own ones came first.
      if (common.length) reads = common;
    }
    return Math.max(reads.length, 1);
  }

  async read<T>(key: string): Promise<T | undefined> {
    const stored = await this.#keeper.get(this.#prefix + key);
    return stored && (JSON.parse(new TextDecoder().decode(stored)) as T);
  }

  async write(key: string, value: unknown): Promise<void> {
    await this.#keeper.set(this.#prefix + key, utf8(JSON.stringify(value)));
  }

  /** All that is kept for the address, its bundles included. */
  async forget(): Promise<void> {
    for (const key of await this.#keys("")) await this.#keeper.delete(this.#prefix + key);
  }

  async #keys(start: string): Promise<string[]> {
    return [...(await this.#keeper.keys())]
      .filter((key) => key.startsWith(this.#prefix + start))
      .map((key) => key.slice(this.#prefix.length));
  }

  async #fetches(): Promise<[string, Fetched][]> {
    const keys = await this.#keys("fetched ");
    return Promise.all(keys.map(async (key) => [key, (await this.read<Fetched>(key)) ?? []]));
  }
}
