/** Keeps things in IndexedDB, and in memory what IndexedDB denies or has no room for. */

import type { Keeper } from "../client/shelf.js";

const STORE = "kept";

export function browserKeeper(): Keeper {
  const memory = new Map<string, Uint8Array>();
  const database = new Promise<IDBDatabase>((resolve, reject) => {
    const request = indexedDB.open("wpir");
    request.onupgradeneeded = () => request.result.createObjectStore(STORE);
    request.onsuccess = () => resolve(request.result);
    request.onerror = reject;
  });

  async function ask<T>(mode: IDBTransactionMode, act: (store: IDBObjectStore) => IDBRequest<T>) {
    const transaction = (await database).transaction(STORE, mode);
    const request = act(transaction.objectStore(STORE));
    await new Promise((resolve, reject) => {
      transaction.oncomplete = resolve;
      transaction.onabort = reject;
    });
    return request.result;
  }

  const nothing = () => undefined;
  database.catch(nothing);
  return {
    get: (key) =>
      memory.get(key) ??
      ask("readonly", (store) => store.get(key) as IDBRequest<Uint8Array>).catch(nothing),
    set: (key, value) =>
      ask("readwrite", (store) => store.put(value, key)).then(
        () => memory.delete(key),
        () => memory.set(key, value),
      ),
    delete(key) {
      memory.delete(key);
      return ask("readwrite", (store) => store.delete(key)).catch(nothing);
    },
    async keys() {
      const stored = await ask("readonly", (store) => store.getAllKeys()).catch(() => []);
      return new Set([...(stored as string[]), ...memory.keys()]);
    },
  };
}
