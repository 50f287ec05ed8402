/** Read a wpir publication without telling its host which file or key is wanted. */

import { filesOf } from "./format/bundle.js";
import { UnknownFileError, UsageError } from "./errors.js";
import { spellings } from "./format/names.js";
import { checkTarget, levelFor, type Target } from "./format/runs.js";
import { type Edition, Session, type SessionOptions } from "./session.js";
import { type Entry, Site } from "./format/site.js";
import { type Row, Table } from "./format/table.js";

export {
  KeyRuleError,
  LimitError,
  LocalError,
  NarrowCoverError,
  NetworkError,
  PrivacyError,
  ServerError,
  UnknownFileError,
  UsageError,
  VerificationError,
  WpirError,
} from "./errors.js";
export type { Keeper } from "./shelf.js";
export type { Progress } from "./wire.js";
export type { Entry, Row };

export interface Options extends SessionOptions, Target {
  /** Told of a key that the table cannot hold. By default, `console.warn`. */
  onWarning?: (message: string) => void;
}

/** What reading a file would reveal and cost. */
export interface Plan {
  /** The file's name in the publication. */
  name: string;
  /** The bands that are fetched for it. */
  bands: number[];
  /** How many reads it hides among, given what was fetched before. */
  cover: number;
  bytes: number;
  /** Whether those bands are kept, so that nothing would be sent. */
  kept: boolean;
}

export interface Publication {
  /** A file's bytes. The name may be as a browser gives it: `/hiv/`, or percent-encoded. */
  get(name: string): Promise<Uint8Array<ArrayBuffer>>;
  /** A table's rows for this key, in the table's order. None if the key is absent. */
  lookup(key: string): Promise<Row[]>;
  /** A site's files. It sends nothing. */
  list(): Entry[];
  /** It sends nothing. */
  plan(name: string): Promise<Plan>;
  /** Fetch the root again, to see what has been published since. */
  refresh(): Promise<void>;
  /** Drop the kept bundles, the ledger and the pinned key of this address. */
  forget(): Promise<void>;
}

function siteOf({ layout }: Edition): Site {
  if (layout instanceof Site) return layout;
  throw new UsageError("this publication is a table; ask for a key with `lookup`");
}

function tableOf({ layout }: Edition): Table {
  if (layout instanceof Table) return layout;
  throw new UsageError("this publication holds files, not a table; fetch one with `get`");
}

function textOf(value: unknown, what: string): string {
  if (typeof value === "string") return value;
  throw new UsageError(`give the ${what} as a string`);
}

/** Fetch and check the root of the publication at this address, and a site's index. */
export async function open(url: string | URL, options: Options = {}): Promise<Publication> {
  checkTarget(options);
  const session = new Session(url, { ...options });
  session.levelIn = ({ layout, root }) => levelFor(layout, options, root.cover);
  await session.refresh();
  const find = (edition: Edition, name: string) =>
    siteOf(edition).find(...spellings(textOf(name, "name")));
  const unknown = (name: string) =>
    new UnknownFileError(`the publication has no file named ${JSON.stringify(name)}`);

  return {
    async get(name) {
      const [edition, bundle] = await session.read((now) => find(now, name)?.band);
      const bytes = bundle && filesOf(bundle).get(find(edition, name)?.name ?? "");
      if (!bytes) throw unknown(name);
      return bytes.slice();
    },
    async lookup(key) {
      if (!textOf(key, "key")) throw new UsageError("the key is empty, and no table holds that");
      const [edition, bundle] = await session.read((now) => tableOf(now).bandOf(key));
      const table = tableOf(edition);
      if (table.cannotHold(key)) {
        (options.onWarning ?? console.warn)(
          `this table's keys are hashes of ${String(table.fields.digits)} hex digits, and the key ` +
            "is not one, so it cannot be found; look up its hash",
        );
      }
      return bundle ? table.search(bundle, key) : [];
    },
    list: () => siteOf(session.edition).files.map((file) => ({ ...file })),
    async plan(name) {
      const file = find(session.edition, name);
      if (!file) throw unknown(name);
      const bands = session.runOf(file.band);
      return {
        name: file.name,
        bands,
        bytes: session.bytesOf(bands),
        cover: (await session.coverOf(file.band)).reads,
        kept: !!(await session.kept(bands)),
      };
    },
    refresh: () => session.refresh(),
    forget: () => session.forget(),
  };
}
