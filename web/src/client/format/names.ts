/** Which names a publication may hold, and how a browser's way of giving one leads to it. */

import { utf8 } from "../bytes.js";
import { check, VerificationError } from "../errors.js";

const MOST_NAME_BYTES = 4096;
const UNSAFE = /\0|(^|\/)\.?(\/|$)|(^|[/\\])\.\.([/\\]|$)/;

export function checkNames(names: readonly string[], what: string): void {
  let last = "";
  for (const name of names) {
    const short = name.length <= MOST_NAME_BYTES / 3 || utf8(name).length <= MOST_NAME_BYTES;
    if (!short || UNSAFE.test(name)) {
      throw new VerificationError(
        `${what} holds ${JSON.stringify(name.slice(0, 200))}, which is not a plain path below the site's folder`,
      );
    }
    // Strings compare by UTF-16 units, among which surrogates sort too early.
    const sortable = name.replace(/[\ud800-\udfff]|\uffff/g, (unit) =>
      unit === "\uffff" ? "\uffff\0" : `\uffff${unit}`,
    );
    check(last < sortable, `${what} is malformed: its names are repeated or out of order`);
    last = sortable;
  }
}

/** A `%` that starts no escape stands for itself, as it does for a web server. */
export const percentDecode = (text: string): string =>
  text.replace(/(%[0-9a-f]{2})+/gi, (escapes) =>
    new TextDecoder("utf-8", { ignoreBOM: true }).decode(
      Uint8Array.from(escapes.slice(1).split("%"), (digits) => parseInt(digits, 16)),
    ),
  );

/** The names that a web server would try for a path, in order. */
export const fileNames = (path: string): string[] =>
  !path || path.endsWith("/")
    ? [`${path}index.html`]
    : [path, `${path}/index.html`, `${path}.html`];

/** The names that a caller may mean, in order. */
export function spellings(typed: string): string[] {
  const path = typed.replace(/^https?:\/\/[^/?#]*|[?#][^]*/gi, "").replace(/^(\.\/)?\/*/, "");
  return [typed, path, percentDecode(path)].flatMap(fileNames);
}
