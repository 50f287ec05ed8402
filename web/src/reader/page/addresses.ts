/** From an address in a page to the file that it names, as `wpir publish` resolves it. */

import { fileNames, percentDecode } from "../../client/format/names.js";
import type { Entry, Site } from "../../client/format/site.js";
import { parseUrl } from "../../client/wire.js";
import { encodeName, linkTo, routeOf } from "../route.js";

/** Stands for the site's own origin where the publisher names none. */
const NOWHERE = "https://site.invalid/";
const MAY_FOLLOW = /^(https?|ftp|mailto|tel|sms|geo|webcal|xmpp|ircs?|matrix|magnet):$/;

/** With another scheme, or with `www.`, a request would reach the same log. */
const hostOf = (url: URL) =>
  /^https?:$/.test(url.protocol) && url.host.replace(/^www\.|\.(?=$|:)/g, "");

export class Addresses {
  readonly #site: Site;
  readonly #top: string;
  readonly #tops: URL[];

  constructor(site: Site, folder: string, siteUrls: readonly string[]) {
    const named = siteUrls.flatMap((url) => parseUrl(url.replace(/\/*$/, "/")) ?? []);
    this.#site = site;
    this.#top = named[0]?.href ?? NOWHERE;
    this.#tops = [...named, new URL(folder), new URL(NOWHERE)].filter(hostOf);
  }

  /** The address against which a file's own addresses are resolved. */
  urlOf(name: string): string {
    return this.#top + encodeName(name);
  }

  isOwn(url: URL): boolean {
    return this.#tops.some((top) => hostOf(top) === hostOf(url));
  }

  /** The file that a web server would give for this path. */
  find(path: string, query = ""): Entry | undefined {
    path = path.replace(/\/+/g, "/").replace(/^\//, "");
    const names = fileNames(path).flatMap((name) =>
      name === path ? name : [name, name.slice(0, -1)],
    );
    // A mirroring program saves a page under its query too.
    return this.#site.find(path + query, ...names);
  }

  fileAt(url: URL): Entry | undefined {
    if (!this.isOwn(url)) return undefined;
    // A site that was built for the top of a host may be published below it.
    for (const path of [...this.#below(url), percentDecode(url.pathname)]) {
      const file = this.find(path, percentDecode(url.search));
      if (file) return file;
    }
    return undefined;
  }

  /** Where a link should lead. One to the site's own host always leads to the reader. */
  link(url: URL): string | undefined {
    if (!this.isOwn(url)) return MAY_FOLLOW.test(url.protocol) ? url.href : undefined;
    const [path] = this.#below(url);
    const shared = routeOf(url.hash);
    if (path === "" && this.#site.find(shared.name)) return linkTo(shared.name, shared.place);
    const name = this.fileAt(url)?.name ?? path;
    return name === undefined ? linkTo(url.href) : linkTo(name, url.hash.slice(1));
  }

  /** The path below each of the site's top folders that holds it. */
  #below(url: URL): string[] {
    const path = percentDecode(url.pathname);
    return this.#tops
      .filter((top) => hostOf(top) === hostOf(url) || url.href.startsWith(NOWHERE))
      .map((top) => percentDecode(top.pathname))
      .filter((top) => `${path}/`.startsWith(top))
      .map((top) => path.slice(top.length));
  }
}
