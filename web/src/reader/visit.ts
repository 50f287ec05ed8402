/** A visit to a site: from the address to a band, and from its bundle to what is shown. */

import { filesOf } from "../client/format/bundle.js";
import type { Bytes } from "../client/bytes.js";
import type { Edition, Session } from "../client/session.js";
import { type Entry, Site } from "../client/format/site.js";
import { type Hiding, nounOf } from "./about.js";
import { parseUrl } from "../client/wire.js";
import { Addresses } from "./page/addresses.js";
import { hiddenAmong, offerSaving, setStatus, whileBusy } from "./bar.js";
import type { Page } from "./page/copier.js";
import { button, counted, h, p, sized } from "./dom.js";
import { offerFinding, openFinder } from "./find.js";
import { isPage } from "./page/formats.js";
import { Loads } from "./page/loads.js";
import { linkTo, type Route, routeOf } from "./route.js";
import { elementAt, moveTo, notify, say, showPage } from "./stage.js";
import * as trail from "./trail.js";
import { actions, goBack } from "./troubles.js";
import { baseName, listing, save, viewOf } from "./page/views.js";

interface Wishes {
  /** The reader has seen the cover and the size, and wants the file. */
  agreed?: boolean;
  /** Save the file under this name, or under its own if this is empty. */
  saveAs?: string;
  /** Large files that the page embeds, and that the reader has asked for. */
  large?: ReadonlyMap<string, Bytes>;
}

export class Visit {
  hiding: Hiding | undefined;
  /** The page in the frame. */
  #showing: Entry | undefined;
  #loads: Loads | undefined;
  #turn = 0;

  constructor(
    readonly session: Session,
    readonly onError: (error: unknown) => void,
  ) {}

  /** Show what the address names. With `wishes`, also if it is showing already. */
  async show(wishes?: Wishes): Promise<void> {
    const turn = ++this.#turn;
    trail.leave();
    try {
      await whileBusy(this.#show(routeOf(location.hash), () => turn === this.#turn, wishes));
    } catch (error) {
      if (turn !== this.#turn) return;
      this.#clear();
      this.onError(error);
    }
  }

  #siteOf({ layout, root }: Edition): [Site, Addresses] {
    if (!(layout instanceof Site)) throw new Error("this address now holds a table; reload it");
    return [layout, new Addresses(layout, this.session.folder, root.site?.urls ?? [])];
  }

  async #show(route: Route, isCurrent: () => boolean, wishes?: Wishes): Promise<void> {
    // What is not a file is read as the home page is, or its silence would give it away.
    const locate = (edition: Edition) => {
      const [, addresses] = this.#siteOf(edition);
      return addresses.find(route.name) ?? addresses.find("");
    };
    const [before, known] = this.#siteOf(this.session.edition);
    const first = locate(this.session.edition);
    if (!wishes && this.#showing && this.#showing === known.find(route.name)) {
      void moveTo(route.place, trail.arrive());
      return;
    }
    const mayNarrow =
      !first || !!wishes?.agreed || !!(await this.session.kept(this.session.runOf(first.band)));
    if (!mayNarrow) {
      const [cost, isNarrow] = await this.#costOf(first);
      if (isNarrow || before.band(first.band).kind === "large") {
        if (isCurrent()) this.#ask(first, cost, isNarrow, wishes);
        return;
      }
    }

    const [edition, bundle] = await this.session.read((now) => locate(now)?.band, mayNarrow);
    const [site, addresses] = this.#siteOf(edition);
    const file = locate(edition);
    const cover = file && (await this.session.coverOf(file.band, edition)).reads;
    if (!isCurrent()) return;

    const files = bundle && filesOf(bundle);
    const loads = new Loads(
      addresses,
      (name) => files?.get(name) ?? edition.shared.get(name) ?? wishes?.large?.get(name),
    );
    const bytes = file && files?.get(file.name);
    const loaded = bytes && { name: file.name, bytes, base: addresses.urlOf(file.name), hash: "" };
    const page = loaded && wishes?.saveAs === undefined ? viewOf(loaded, loads) : undefined;
    const isNew = trail.isNew();
    this.#clear();
    this.#loads = loads;
    offerFinding(site, edition.titles);
    if (!addresses.find(route.name)) {
      // An old link to a place in the home page has that place where a name would be.
      const place = location.hash.slice(1);
      if (page && elementAt(page.root, place)) route = { name: "", place };
      else {
        this.#showAbsent(route.name, listing(site, edition.titles, route.name), addresses);
        return;
      }
    }
    if (!file || !bytes || !cover) return;

    this.hiding = { band: file.band, cover };
    setStatus(hiddenAmong(cover, nounOf(site, file.band)), cover < 2);
    const saveIt = () => save(wishes?.saveAs?.length ? wishes.saveAs : file.name, bytes);
    if (page) {
      showPage(page, baseName(file.name));
      this.#showing = file;
      if (!isPage(file.name)) offerSaving(saveIt);
      if (page.movedTo)
        notify("This page forwards to another. ", h("a", { href: page.movedTo }, "Go there"));
      for (const lacking of loads.lacking) {
        if (site.band(lacking.band).kind === "large")
          void this.#offerLarge(lacking, isCurrent, wishes);
      }
    } else {
      say(
        baseName(file.name),
        p(
          `This is a file of ${sized(bytes.length)} to save on your device. Once you open it there, the reader no longer protects you.`,
        ),
        actions(button("Save it", saveIt, "main"), goBack()),
      );
      if (isNew || wishes?.saveAs !== undefined) saveIt();
    }
    void moveTo(route.place, trail.arrive());
  }

  #clear(): void {
    this.#loads?.release();
    this.#showing = this.hiding = this.#loads = undefined;
    setStatus();
    offerSaving();
  }

  #showAbsent(name: string, folder: Page | undefined, addresses: Addresses): void {
    const url = parseUrl(name);
    if (folder) {
      showPage(folder, name);
    } else if (url && addresses.isOwn(url)) {
      say(
        "This link leaves the reader",
        p(
          `It leads to ${url.href}, which is on the same host but is not part of this site. If you go there, the host will see that address.`,
        ),
        actions(h("a", { href: url.href, className: "button" }, "Go there anyway"), goBack()),
      );
    } else {
      const words = baseName(name.replace(/\/$/, ""))
        .replace(/\.\w+$|[-_]/g, " ")
        .trim();
      say(
        "There is no such page",
        p("This site has no page named ", h("q", {}, name), ". It may have moved."),
        actions(
          button("Find a page", () => openFinder(words), "main"),
          h("a", { href: linkTo(""), className: "button" }, "Home page"),
          goBack(),
        ),
      );
    }
    void moveTo("", trail.arrive());
  }

  /** The true cover and size of fetching a file, as a sentence, and whether that cover is narrow. */
  async #costOf({ band }: Entry): Promise<[string, boolean]> {
    const [site] = this.#siteOf(this.session.edition);
    const size = sized(this.session.bytesOf(this.session.runOf(band)));
    const { reads, isNarrow } = await this.session.coverOf(band);
    const hiding =
      reads > 1
        ? `hidden among ${counted(reads, nounOf(site, band))}`
        : "not hidden: the host can tell that you asked for it";
    return [`It is a download of ${size}, and is ${hiding}.`, isNarrow];
  }

  #ask(file: Entry, cost: string, narrow: boolean, wishes?: Wishes): void {
    this.#clear();
    say(
      narrow ? "This is less hidden than the rest of the site" : "This is a large file",
      p(h("q", {}, file.name), ` has not been fetched yet. ${cost}`),
      actions(
        button("Fetch it", () => this.show({ ...wishes, agreed: true }), "main"),
        goBack(),
      ),
    );
  }

  async #offerLarge(file: Entry, isCurrent: () => boolean, wishes?: Wishes): Promise<void> {
    const [page, [cost]] = [this.#showing, await this.#costOf(file)];
    const load = async () => {
      const locate = (now: Edition) => this.#siteOf(now)[0].find(file.name)?.band;
      const [, bundle] = await whileBusy(this.session.read(locate, true));
      const bytes = bundle && filesOf(bundle).get(file.name);
      if (!bytes || page?.name !== this.#showing?.name) return;
      await this.show({ large: new Map([...(wishes?.large ?? []), [file.name, bytes]]) });
    };
    const failed = (error: unknown) => {
      this.#clear();
      this.onError(error);
    };
    if (!isCurrent()) return;
    notify(
      "This page has a large file, ",
      h("q", {}, baseName(file.name)),
      `. ${cost} Loading it may show the host which page you are on. `,
      button("Load it", () => load().catch(failed)),
    );
  }
}
