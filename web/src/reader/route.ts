/** The fragment, `#name#place`, which is the only part of an address that names a page. */

import { percentDecode } from "../client/format/names.js";

export interface Route {
  name: string;
  /** A place in the page, as it is written in an address. */
  place: string;
}

/** What 404.html puts before a name that the host has seen. In a name it would be encoded. */
export const SEEN = "#?";

/** The reader's own address. Links must repeat it exactly, or following one would load it anew. */
export const HERE = location.href.replace(/#.*/, "");

export const encodeName = (name: string) => encodeURIComponent(name).replace(/%2F/g, "/");

export const linkTo = (name: string, place = "") =>
  `${HERE}#${encodeName(name)}${place && "#"}${place}`;

export function routeOf(fragment: string): Route {
  const [, name = "", place = ""] = /^#?([^#]*)#?(.*)/.exec(fragment) ?? [];
  return { name: percentDecode(name), place };
}
