/** Pages for what is no page: text, images, sound, films and folders. */

import type { Bytes } from "../../client/bytes.js";
import type { Site } from "../../client/format/site.js";
import { copyPage, imageUrl, type Page } from "./copier.js";
import { type Child, counted, h, sized } from "../dom.js";
import { decodeText, isDrawing, isPage, isText, startOf, typeOf } from "./formats.js";
import { blobUrl, type Loaded, type Loads } from "./loads.js";
import { linkTo } from "../route.js";

const MOST_LISTED = 5000;
/** More than this makes a browser crawl. */
const MOST_TEXT_BYTES = 16 << 20;

const STYLE =
  ":root{color-scheme:light dark;font:1rem/1.5 system-ui,sans-serif}" +
  "body{max-width:56rem;margin:0 auto;padding:1.25rem;overflow-wrap:anywhere}" +
  "pre{white-space:pre-wrap;margin:0}img,video,audio{display:block;max-width:100%;margin:auto}" +
  "img{background:#fff}h1{font-size:1.4rem}ul{padding:0;list-style:none}" +
  "li{display:flex;justify-content:space-between;gap:1rem;padding:.4rem 0;" +
  "border-bottom:1px solid #8884}small{white-space:nowrap}";

const plain = (...content: Child[]): Page => ({
  root: h("html", {}, h("head", {}, h("style", {}, STYLE)), h("body", {}, ...content)),
});

export const baseName = (name: string) => name.replace(/.*\//s, "");

/** Nothing for a file that can only be saved. */
export function viewOf(file: Loaded, loads: Loads): Page | undefined {
  const { name, bytes } = file;
  const looksLikePage =
    !baseName(name).includes(".") && /^\s*<(!doctype )?html/i.test(startOf(bytes));
  if (isPage(name) || looksLikePage) return copyPage(file, loads);
  const kind = isDrawing(name) ? "image" : typeOf(name).slice(0, 5);
  if (kind === "image" || kind === "video" || kind === "audio") {
    const src = imageUrl(file, loads);
    if (!src) return undefined;
    return plain(
      kind === "image" ? h("img", { src, alt: name }) : h(kind, { src, controls: true }),
    );
  }
  const shows = isText(name, bytes) && bytes.length <= MOST_TEXT_BYTES;
  return shows ? plain(h("pre", {}, decodeText(bytes, false))) : undefined;
}

/** Nothing if the site has no such folder. */
export function listing(site: Site, titles: string[], path: string): Page | undefined {
  const folder = `${path}/`.replace(/\/+$/, "/").replace(/^\/+/, "");
  const entries = new Map<string, [label: string, size?: number]>();
  site.files.forEach(({ name, size }, position) => {
    if (!name.startsWith(folder)) return;
    const entry = name.slice(folder.length).replace(/\/.*/s, "/");
    const title = titles[position];
    entries.set(
      entry,
      entry.endsWith("/") ? [entry] : [title ? `${title} (${entry})` : entry, size],
    );
  });
  if (!entries.size) return undefined;
  const item = (name: string, label: string, size?: number) =>
    h(
      "li",
      {},
      h("a", { href: linkTo(name), target: "_top" }, label),
      size !== undefined && h("small", {}, sized(size)),
    );
  const items = [...entries]
    .slice(0, MOST_LISTED)
    .map(([entry, shown]) => item(folder + entry, ...shown));
  const more = entries.size - items.length;
  const title = folder || "Contents";
  const up = !!folder && item(folder.replace(/[^/]*\/$/, ""), "Up one folder");
  const rest = more > 0 && h("p", {}, `And ${counted(more, "other")}. “Find a page” finds them.`);
  return { ...plain(h("h1", {}, title), h("ul", {}, up, ...items), rest), title };
}

export function save(name: string, bytes: Bytes): void {
  const href = blobUrl(bytes);
  h("a", { href, download: baseName(name) }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
