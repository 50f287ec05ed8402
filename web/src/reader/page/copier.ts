/**
 * Makes a safe copy of a page or a drawing. The copy is built node by node and a page's is never
 * parsed again, so it holds nothing but what is written here.
 */

import { parseUrl } from "../../client/wire.js";
import { DROPPED_WHOLE, HTML, isAllowedAttribute, isAllowedTag, SVG } from "./allowed.js";
import { conditional, rewriteCss, WRITTEN } from "./css.js";
import { decodeText, isDrawing, isPage, parseMarkup, select, startOf, typeOf } from "./formats.js";
import { fill, newFrame } from "./frame.js";
import { dataUrl, type Loaded, type Loads } from "./loads.js";
import { HERE } from "../route.js";

/** Marks a link that had `download`, which would save the reader itself. */
export const SAVE = "data-wpir-save";

/** Files can hold each other, in circles too. */
const DEEPEST = 4;
const MOST_NESTED = 2000;

const CANDIDATE = /[\s,]*(\S*[^\s,])(?:,+|([^,]*))/g;
const REFRESH = /^[\s\d.]*[;,\s]\s*(?:url\s*=\s*)?["']?([^"']+)/i;
const LOADS_SRC = /^(img|source|audio|video|track|input)$/;

/** A frame from `srcdoc` has no quirks mode, and old pages lean on this much of it. */
const QUIRKS = "table{font-size:initial;font-weight:initial;line-height:normal;text-align:start}";

/** It has no window, so nothing loads before the copy is in its frame. */
const inert = document.implementation.createHTMLDocument();

function create(tag: string, space = HTML, ...children: (Node | string)[]): Element {
  const element = inert.createElementNS(space, tag);
  element.append(...children);
  return element;
}

/** A form's fields hide its members of the same name. */
const own = <Name extends keyof Element>(element: Element, name: Name) =>
  Reflect.get(Element.prototype, name, element);

export interface Page {
  root: Element;
  title?: string;
  icon?: string;
  /** Where the page forwards to. Going there unasked would be a request that names this page. */
  movedTo?: string;
}

/** What all the files within one page share. */
interface Work {
  loads: Loads;
  drawings: Map<Uint8Array, string | undefined>;
  nested: number;
}

export function copyPage(file: Loaded, loads: Loads): Page {
  return new Copier({ loads, drawings: new Map(), nested: 0 }, file.base, 0, false).page(file);
}

export function imageUrl(file: Loaded, loads: Loads): string | undefined {
  return new Copier({ loads, drawings: new Map(), nested: 0 }, file.base, 0, false).urlOf(file);
}

class Copier {
  /** Drawings whose parts `<use>` shows, which must be in the same document. */
  readonly #sprites = new Map<Uint8Array, Node[]>();
  readonly #links = new Map<string, string | undefined>();

  constructor(
    readonly work: Work,
    private base: string,
    readonly depth: number,
    /** A drawing that is shown as an image can load only `data:`. */
    readonly standsAlone: boolean,
  ) {}

  page({ name, bytes }: Pick<Loaded, "name" | "bytes">): Page {
    return this.#pageOf(parseMarkup(decodeText(bytes), /\.xhtml$/i.test(name)));
  }

  urlOf(file: Loaded | undefined, standsAlone = this.standsAlone): string | undefined {
    // A playlist names more files, which a player would fetch.
    if (!file || startOf(file.bytes).includes("#EXTM3U")) return undefined;
    if (isDrawing(file.name)) return this.#drawing(file)?.concat(file.hash);
    return standsAlone ? dataUrl(file) : this.work.loads.blob(file);
  }

  #pageOf(source: Document): Page {
    const attribute = (selector: string, name: string) =>
      select(source, selector)?.getAttribute(name) ?? "";
    this.base = parseUrl(attribute("base[href]", "href"), this.base)?.href ?? this.base;
    const nodes = this.#root(source);
    const root = nodes.find((node) => node.nodeName === "HTML") as Element | undefined;
    const page = root ?? create("html", HTML, ...nodes);
    const scheme = create("meta");
    scheme.setAttribute("name", "color-scheme");
    scheme.setAttribute("content", attribute("meta[name=color-scheme i]", "content") || "normal");
    const quirks = source.compatMode === "BackCompat" ? QUIRKS : "";
    (page.querySelector("head") ?? page).prepend(scheme, create("style", HTML, quirks));
    const moved = REFRESH.exec(attribute("meta[http-equiv=refresh i]", "content"))?.[1];
    return {
      root: page,
      title: select(source, "title:not(svg *)")?.textContent.replace(/\s+/g, " ").trim(),
      icon: this.urlOf(this.#load(attribute("link[rel~=icon i]", "href")), true),
      movedTo: moved && this.#link(moved),
    };
  }

  #root(source: Document, selector = ":root"): Node[] {
    const root = select(source, selector);
    const nodes = root ? this.#copy(root) : [];
    if (this.#sprites.size) {
      const holder = create("svg", SVG, ...[...this.#sprites.values()].flat());
      holder.setAttribute("style", "position:absolute;width:0;height:0");

      holder.setAttribute("aria-hidden", "true");
      const [top] = nodes as Element[];
      (top?.querySelector("body") ?? top)?.append(holder);
    }
    return nodes;
  }

  #within(base: string, standsAlone = this.standsAlone): Copier | undefined {
    const mayNest = this.depth < DEEPEST && this.work.nested++ < MOST_NESTED;
    return mayNest ? new Copier(this.work, base, this.depth + 1, standsAlone) : undefined;
  }

  #load(address: string | null, base = this.base): Loaded | undefined {
    return this.work.loads.load(address ?? "", base);
  }

  #link(address: string): string | undefined {
    if (!this.#links.has(address)) {
      const url = parseUrl(address, this.base);
      this.#links.set(address, url && this.work.loads.addresses.link(url));
    }
    return this.#links.get(address);
  }

  /**
   * An image cannot run scripts, but one that is opened in a new tab could. So it is copied like a
   * page, and served as `data:`, which has no origin.
   */
  #drawing(file: Loaded): string | undefined {
    const { drawings } = this.work;
    if (!drawings.has(file.bytes)) {
      drawings.set(file.bytes, undefined);
      const copier = this.#within(file.base, true);
      const [root] = copier ? copier.#root(parseMarkup(decodeText(file.bytes), true), "svg") : [];
      if (root) {
        const xml = new XMLSerializer().serializeToString(root);
        drawings.set(file.bytes, `data:image/svg+xml,${encodeURIComponent(xml)}`);
      }
    }
    return drawings.get(file.bytes);
  }

  #css(css: string, base = this.base, onImport?: (address: string, when: string) => void): string {
    const url = (address: string) => this.urlOf(this.#load(address, base));
    return rewriteCss(css, { url, import: onImport });
  }

  /** A sheet and before it those that it imports, each as a `<style>`, so that none loads late. */
  #sheets(sheet: Loaded | string | undefined, space: string, above: Loaded[] = []): Element[] {
    if (!sheet || this.work.nested++ > MOST_NESTED) return [];
    const isFile = typeof sheet !== "string";
    if (isFile && above.some(({ bytes }) => bytes === sheet.bytes)) return [];
    const [css, base] = isFile ? [decodeText(sheet.bytes), sheet.base] : [sheet, this.base];
    const styles: Element[] = [];
    const text = this.#css(css, base, (address, conditions) => {
      const chain = isFile ? [...above, sheet] : above;
      for (const style of this.#sheets(this.#load(address, base), space, chain)) {
        style.textContent = conditional(style.textContent, conditions);
        styles.push(style);
      }
    });
    return [...styles, create("style", space, text)];
  }

  #children(source: Element): Node[] {
    const copies = [];
    for (const child of own(source, "childNodes")) {
      if (child instanceof Text) copies.push(inert.createTextNode(child.data));
      else if (child instanceof Element) for (const copy of this.#copy(child)) copies.push(copy);
    }
    return copies;
  }

  #copy(source: Element): Node[] {
    const [space, tag] = [own(source, "namespaceURI") ?? "", own(source, "localName")];
    if (isAllowedTag(space, tag)) {
      const copy = this.#bare(source, tag, space);
      for (const child of this.#children(source)) Node.prototype.appendChild.call(copy, child);
      return [copy];
    }
    if (tag === "style" && (space === HTML || space === SVG)) {
      return this.#styles(source, source.textContent, space);
    }
    if (space !== HTML || DROPPED_WHOLE.has(tag)) return [];
    if (tag === "link") {
      const applies = source.matches("[rel~=stylesheet i]:not([rel~=alternate i],[disabled])");
      return applies ? this.#styles(source, this.#load(source.getAttribute("href")), space) : [];
    }
    if (/^(i?frame|object|embed)$/.test(tag)) return this.#embedded(source, tag);
    return this.#children(source);
  }

  #styles(source: Element, sheet: Loaded | string | undefined, space: string): Node[] {
    if (!/^(text\/css|$)/i.test(source.getAttribute("type") ?? "")) return [];
    const [styles, media] = [this.#sheets(sheet, space), source.getAttribute("media")];
    if (media) for (const style of styles) style.setAttribute("media", media);
    return styles;
  }

  /** A page in a frame of its own, an image or a player, and for anything else a link. */
  #embedded(source: Element, tag: string): Node[] {
    const address = source.getAttribute(tag === "object" ? "data" : "src") ?? "";
    const written = tag === "iframe" ? source.getAttribute("srcdoc") : null;
    const file = written === null ? this.#load(address) : undefined;
    const copier = !this.standsAlone && this.#within(file?.base ?? this.base);
    if (copier && (written !== null || (file && isPage(file.name)))) {
      const page = file ? copier.page(file) : copier.#pageOf(parseMarkup(written ?? "", false));
      const frame = newFrame(this.#bare(source, "iframe", HTML) as HTMLIFrameElement);
      frame.onload = () => fill(frame, page.root);
      return [frame];
    }
    const kind = file && (isDrawing(file.name) ? "image" : typeOf(file.name).slice(0, 5));
    if (kind === "image" || kind === "video" || kind === "audio") {
      const shown = this.#bare(source, kind === "image" ? "img" : kind, HTML);
      shown.setAttribute("src", this.urlOf(file) ?? "");
      shown.setAttribute(kind === "image" ? "alt" : "controls", source.textContent.trim());
      return [shown];
    }
    if (tag === "object" && source.textContent.trim()) return this.#children(source);
    const link = create("a", HTML, `Open ${source.getAttribute("title") ?? address}`);
    return address && this.#setLink(link, address) ? [link] : [];
  }

  /** An element with the attributes that the source may keep, and no content. */
  #bare(source: Element, tag: string, space: string): Element {
    const copy = inert.createElementNS(space, tag);
    const isSvg = space === SVG;
    for (const { name, localName, value } of own(source, "attributes")) {
      let kept;
      if (name === "href" || name === "src") copy.setAttribute(WRITTEN + name, value);
      if (isAllowedAttribute(space, tag, name)) {
        // In SVG most attributes are CSS, and so may hold `url()`.
        kept = isSvg && value.includes("(") && !name.includes("aria-") ? this.#css(value) : value;
      } else if (name === "style") {
        kept = value.includes("(") ? this.#css(value) : value;
      } else if (localName === "href" || name === "xlink:href") {
        if (tag === "a" || tag === "area") this.#setLink(copy, value, source);
        else if (isSvg) kept = this.#reference(tag, value);
        if (kept) copy.setAttribute("href", kept);
        continue;
      } else if (isSvg) {
        if (name === "attributeName" && isAllowedAttribute(SVG, "", value)) kept = value;
        if (name === "xml:space")
          copy.setAttributeNS("http://www.w3.org/XML/1998/namespace", name, value);
      } else if (
        name === "src" ? LOADS_SRC.test(tag) : name === "poster" || name === "background"
      ) {
        kept = this.urlOf(this.#load(value));
      } else if (name === "srcset") {
        kept = this.#candidates(value);
      }
      if (kept !== undefined) copy.setAttribute(name, kept);
    }
    return copy;
  }

  #candidates(srcset: string): string {
    return [...srcset.matchAll(CANDIDATE)]
      .flatMap(([, address = "", size = ""]) => {
        const url = this.urlOf(this.#load(address));
        return url ? `${url.replace(/,+$/, "")} ${/[\d.]+[wx]/.exec(size)?.[0] ?? "1x"}` : [];
      })
      .join(", ");
  }

  /** The `href` of an SVG element that is no link. */
  #reference(tag: string, address: string): string | undefined {
    if (address.startsWith("#") && tag !== "image") return address;
    const file = this.#load(address);
    if (tag === "image" || tag === "feImage") return this.urlOf(file);
    if (!file?.hash) return undefined;
    if (!this.#sprites.has(file.bytes) && file.base !== this.base) {
      const copier = this.#within(file.base);
      const source = parseMarkup(decodeText(file.bytes), true);
      this.#sprites.set(file.bytes, copier ? copier.#root(source, "svg") : []);
    }
    return file.hash;
  }

  #setLink(link: Element, address: string, source?: Element): boolean {
    const href = this.#link(address);
    if (!href) return false;
    const [saveAs, target] = ["download", "target"].map((name) => source?.getAttribute(name));
    link.setAttribute("href", href);
    link.setAttribute("target", target === "_blank" ? target : "_top");
    if (!href.startsWith(`${HERE}#`)) link.setAttribute("rel", "noopener noreferrer");
    else if (typeof saveAs === "string") link.setAttribute(SAVE, saveAs);
    return true;
  }
}
