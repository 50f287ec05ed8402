/** Kept objects. A run is kept and dropped as one, and the oldest goes first. */

import { type Bytes, sha256, sum } from "./bytes.js";

/** Where a client keeps things. A `Map` is one. Each method may return a promise. */
export interface Keeper {
  get(key: string): Uint8Array | undefined | Promise<Uint8Array | undefined>;
  set(key: string, value: Uint8Array): unknown;
  delete(key: string): unknown;
  keys(): Iterable<string> | Promise<Iterable<string>>;
}

interface Kept {
  key: string;
  bytes: number;
}

/** The objects that were kept together, by hash. */
export type Unit = Map<string, Kept>;

const bytesIn = (unit: Unit) => sum([...unit.values()].map(({ bytes }) => bytes));

export class Shelf {
  readonly #keeper: Keeper;
  readonly #prefix: string;
  readonly #most: number;

  constructor(keeper: Keeper, folder: string, most: number) {
    this.#keeper = keeper;
    this.#prefix = `${folder} kept `;
    this.#most = most;
  }

  /** A unit that holds all of these objects. */
  async find(hashes: readonly string[]): Promise<Unit | undefined> {
    const units = await this.#units();
    return [...units.values()].find((unit) => hashes.every((hash) => unit.has(hash)));
  }

  /** An object of a unit. If it has been damaged, the whole unit goes. */
  async take(unit: Unit, hash: string): Promise<Bytes | undefined> {
    const stored = (await this.#keeper.get(unit.get(hash)?.key ?? "")) as Bytes | undefined;
    if (stored && (await sha256(stored)) === hash) return stored;
    await this.#drop(unit);
    return undefined;
  }

  async bytes(): Promise<number> {
    return sum([...(await this.#units()).values()].map(bytesIn));
  }

  /** Reading changes no order, so what is dropped follows from what the host saw anyway. */
  async keep(objects: ReadonlyMap<string, Bytes>): Promise<void> {
    const needed = sum([...objects.values()].map((stored) => stored.length));
    if (needed > this.#most) return;
    const units = [...(await this.#units())].sort(([a], [b]) => b - a);
    let room = this.#most - needed;
    for (const [, unit] of units) {
      room -= bytesIn(unit);
      if (room < 0) await this.#drop(unit);
    }
    const order = (units[0]?.[0] ?? 0) + 1;
    for (const [hash, stored] of objects) {
      await this.#keeper.set(`${this.#prefix}${order} ${hash} ${stored.length}`, stored);
    }
  }

  /** The keys say it all, so there is no list that two tabs could write over each other. */
  async #units(): Promise<Map<number, Unit>> {
    const units = new Map<number, Unit>();
    for (const key of await this.#keeper.keys()) {
      if (!key.startsWith(this.#prefix)) continue;
      const [order, hash = "", bytes] = key.slice(this.#prefix.length).split(" ");
      const unit = units.get(Number(order)) ?? new Map<string, Kept>();
      units.set(Number(order), unit.set(hash, { key, bytes: Number(bytes) }));
    }
    return units;
  }

  async #drop(unit: Unit): Promise<void> {
    for (const { key } of unit.values()) await this.#keeper.delete(key);
  }
}
