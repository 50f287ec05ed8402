/** The explanation behind the bar, with hiding among more and forgetting. */

import { KEEP_BYTES, type Session } from "../client/session.js";
import { Site } from "../client/format/site.js";
import { Table } from "../client/format/table.js";
import { byId, counted, h, p, present, sized } from "./dom.js";
import { isPage } from "./page/formats.js";

/** Stands for the top level, which rises as a site grows. */
const EVERYTHING = 99;
/** A run that could not be kept would be fetched again for every page. */
const MOST_RUN_BYTES = 0.8 * KEEP_BYTES;

export interface Hiding {
  band: number;
  /** Less than the run's own, if the host saw a narrower request before. */
  cover: number;
}

export const nounOf = (site: Site, band: number) =>
  site.band(band).files.some(({ name, counted }) => counted && isPage(name)) ? "page" : "file";

/** About how many rows of a table lie in so many bands. */
export function rowsIn({ edition: { root } }: Session, bands: number): string {
  const rows = ((root.table?.rows ?? 0) * bands) / root.bands;
  return bands === root.bands
    ? counted(rows, "row")
    : `about ${counted(Math.round(Number(rows.toPrecision(2))), "row")}`;
}

function explanation(session: Session | undefined, hiding: Hiding | undefined): HTMLElement[] {
  const layout = session?.isOpen ? session.edition.layout : undefined;
  if (session && layout instanceof Table) {
    return [
      p(
        "What you type stays on this device. Your browser fetches the part of the list where it " +
          `would be, ${rowsIn(session, session.runOf(0).length)}, and searches that by itself. ` +
          "The host, which is the computer that serves this site, sees only which part. If it " +
          "suspects a few particular entries, that can be enough to tell them apart.",
      ),
    ];
  }
  const general = p(
    "This site comes to you in bundles of pages. The host, which is the computer that serves it, " +
      "sees which bundle your browser fetches, but not which page in it you read.",
  );
  if (!session || !(layout instanceof Site) || !hiding) return [general];
  const noun = nounOf(layout, hiding.band);
  const fetched = layout.cover(session.runOf(hiding.band));
  return present([
    general,
    p(
      h(
        "b",
        {},
        hiding.cover > 1
          ? `To the host, this could be any of ${counted(hiding.cover, noun)}.`
          : `Nothing else hides this ${noun}, so the host can tell that you opened it.`,
      ),
      fetched > hiding.cover &&
        ` You now fetch ${fetched.toLocaleString("en")} together, but it may remember your ` +
          "earlier request for fewer.",
    ),
  ]) as HTMLElement[];
}

/** The publisher's bands, a few steps between, and everything. */
function choices(session: Session, band: number): HTMLElement[] {
  const { layout, root } = session.edition;
  const isSite = layout instanceof Site;
  const chosen = Math.min(session.levelIn(session.edition), layout.top);
  const step = layout.top > 5 ? 2 : 1;
  const levels = [
    0,
    step,
    2 * step,
    3 * step,
    chosen,
    ...(isSite ? [layout.top - 1] : []),
    layout.top,
  ];
  const offered = new Map<number, HTMLElement>();
  for (const level of [...new Set(levels)]
    .filter((one) => one <= layout.top)
    .sort((a, b) => a - b)) {
    // A table can have millions of bands, which are not worth listing to find out.
    if (!isSite && level && root.bytes / layout.runCount(level) > MOST_RUN_BYTES) continue;
    const run = layout.run(band, level);
    const [bytes, whole] = [session.bytesOf(run), run.length === root.bands];
    if (level && bytes > MOST_RUN_BYTES) continue;
    const cover = layout.cover(run);
    const pages = isSite ? counted(cover, nounOf(layout, band)) : rowsIn(session, cover);
    let label = level ? pages : `${pages}, as the publisher chose`;
    if (whole) label = isSite ? "The whole site" : "The whole list";
    else if (isSite && level === layout.top - 1) label = "The whole site, without its large files";
    const value = String(whole && level ? EVERYTHING : level);
    const input = h("input", { type: "radio", name: "level", value, checked: level <= chosen });
    if (offered.has(run.length) && (whole || level !== layout.top - 1)) continue;
    offered.set(
      run.length,
      h("label", {}, input, h("span", {}, label), h("small", {}, sized(bytes))),
    );
  }
  return [...offered.values()];
}

export function offerAbout(
  current: () => [Session | undefined, Hiding | undefined],
  onWidened: () => void,
): void {
  const [dialog, more] = [byId("dialog", "about"), byId("form", "more")];
  const kept = byId("span", "kept");

  async function draw(): Promise<void> {
    const [session, hiding] = current();
    byId("div", "explanation").replaceChildren(...explanation(session, hiding));
    const edition = session?.isOpen ? session.edition : undefined;
    const band =
      hiding?.band ?? (edition?.layout instanceof Site ? edition.layout.files[0]?.band : 0);
    const offered = session && edition ? choices(session, band ?? 0) : [];
    more.hidden = offered.length < 2;
    byId("div", "choices").replaceChildren(...offered);
    const key = edition?.root.key;
    byId("p", "signed").textContent = key
      ? `The publisher has signed this site with the key ${key}`
      : edition
        ? "The publisher has not signed this site."
        : "";
    const query = new URLSearchParams({ url: session?.folder ?? "", ...(key && { trust: key }) });
    byId("code", "copy-address").textContent = `reader.html?${query.toString()}`;
    byId("div", "keeping").hidden = !session;
    const bytes = await session?.shelf.bytes();
    kept.textContent = `This browser keeps ${bytes ? sized(bytes) : "nothing"} of this site.`;
  }

  byId("button", "open-about").onclick = () => {
    void draw();
    dialog.showModal();
  };
  more.onsubmit = (event) => {
    event.preventDefault();
    const [session] = current();
    if (!session) return;
    const level = Number(new FormData(more).get("level"));
    session.levelIn = () => level;
    dialog.close();
    void session.ledger.write("level", level).then(onWidened);
  };
  byId("button", "forget").onclick = async () => {
    await current()[0]?.forget();
    kept.textContent =
      "Forgotten. Your browser’s own history is separate: clear it in its settings.";
  };
}
