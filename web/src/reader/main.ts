/** The reader: opens the publication, and follows the address from then on. */

import { Session, type SessionOptions } from "../client/session.js";
import { Table } from "../client/format/table.js";
import { offerAbout } from "./about.js";
import { showProgress, whileBusy } from "./bar.js";
import { SAVE } from "./page/copier.js";
import { h, p } from "./dom.js";
import { openFinder } from "./find.js";
import { browserKeeper } from "./keeper.js";
import { showLookup } from "./lookup.js";
import { printWholePages } from "./print.js";
import { HERE, SEEN } from "./route.js";
import { framed, notify, say } from "./stage.js";
import * as trail from "./trail.js";
import { actions, showTrouble } from "./troubles.js";
import { Visit } from "./visit.js";

const query = new URLSearchParams(location.search);
const isOnDisk = location.protocol === "file:";
// A publication's own reader opens no other, or a link could show a stranger's pages as its own.
const isSavedCopy = isOnDisk || /(?<!\/index)\.html$/.test(location.pathname);
const namedUrl = isSavedCopy ? query.get("url") : null;
// An address turns a key's + into a space, and a key has no space.
const namedKey = query.get("trust")?.replace(/ /g, "+");

let session: Session | undefined;
let visit: Visit | undefined;
/** The name in a `download` link that has just been clicked. */
let saveAs: string | undefined;

function fail(error: unknown): void {
  showTrouble(error, start, !!namedKey);
}

async function show(again = false): Promise<void> {
  const wasSeen = location.hash.startsWith(SEEN);
  if (wasSeen) history.replaceState(null, "", `${HERE}#${location.hash.slice(SEEN.length)}`);
  const { layout } = session?.isOpen ? session.edition : {};
  const wishes = again || saveAs !== undefined ? { saveAs } : undefined;
  saveAs = undefined;
  if (session && layout instanceof Table) showLookup(session, layout, fail);
  else if (layout) await visit?.show(wishes);
  if (wasSeen) {
    notify(
      "You came by an old link, so the host saw the name of this page. Bookmark its new address.",
    );
  }
}

/** From here on, the browser lets the reader connect to this one host. */
function confineTo(folder: string): void {
  const { origin, hostname } = new URL(folder);
  // A policy cannot spell other hosts, such as an IPv6 address.
  if (!/^[a-z\d.-]+$/.test(hostname)) return;
  const policy = { httpEquiv: "Content-Security-Policy", content: `connect-src ${origin}` };
  document.head.append(h("meta", policy));
}

async function start(agreed: SessionOptions = {}): Promise<void> {
  try {
    if (!session) {
      const options = {
        keeper: browserKeeper(),
        onProgress: showProgress,
        trust: namedKey || undefined,
      };
      session = new Session(namedUrl ?? new URL(".", HERE), options, true);
      confineTo(session.folder);
      const level = await session.ledger.read<number>("level");
      session.levelIn = () => level ?? 0;
      visit = new Visit(session, fail);
    }
    Object.assign(session.options, agreed);
    await whileBusy(Promise.all([session.refresh(), framed]));
    // It was agreed to for this change, and not for the next.
    session.options.acceptNewRule = false;
    await show(true);
  } catch (error) {
    fail(error);
  }
}

/** A site's own search and forms cannot work, and should not fail in silence. */
function answerForm(form: Element): void {
  const sought = form.querySelector<HTMLInputElement>(
    "[type=search],[role=search] [type=text],[name=q],[name=s],[name=query],[name=search]",
  );
  if (sought) openFinder(sought.value);
  else notify("Forms do not work in this reader. Nothing was sent.");
}

function watch(page: Window): void {
  const formOf = (element: Element | null) => element?.closest("form");
  page.addEventListener("scroll", trail.saveSoon);
  page.addEventListener("keydown", ({ key, target }) => {
    const form = key === "Enter" && formOf((target as Element).closest("input:not([type=submit])"));
    if (form) answerForm(form);
  });
  page.addEventListener("click", (event) => {
    const target = event.target as Element;
    const form = formOf(target.closest("[type=submit],[type=image],button:not([type])"));
    const link = target.closest("a[target=_top],area[target=_top]");
    if (form && !document.querySelector("dialog[open]")) answerForm(form);
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    trail.save();
    saveAs = link.getAttribute(SAVE) ?? undefined;
    // Browsers differ in whether they tell of a link to where they are already.
    if (link.getAttribute("href") !== location.href) return;
    event.preventDefault();
    history.replaceState(null, "");
    void show();
  });
}

function askForAddress(): void {
  const field = (name: string, label: string, required: boolean) =>
    h("label", {}, label, h("input", { name, required, type: required ? "url" : "text" }));
  const form = h(
    "form",
    {},
    field("url", "The site’s address", true),
    field("trust", "The publisher’s key, if you have it", false),
    actions(h("button", { className: "main" }, "Open")),
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    const [url = "", trust = ""] = [...form.querySelectorAll("input")].map(({ value }) =>
      value.trim(),
    );
    const [folder = "", ...fragment] = url.split("#");
    const search = new URLSearchParams({ url: folder, ...(trust && { trust }) }).toString();
    location.assign(["?" + search, ...fragment].join("#"));
  };
  say("Your own copy of the reader", p("It opens a site that was published with wpir."), form);
}

offerAbout(
  () => [session, visit?.hiding],
  () => void show(true),
);
printWholePages();
addEventListener("popstate", () => void show());
addEventListener("pagehide", trail.save);
void framed.then(watch);

if (!(crypto as Partial<Crypto>).subtle) {
  say(
    "This site needs a secure connection",
    p(
      "Over plain HTTP the reader cannot check what the host sends, as the browser gives it no " +
        "WebCrypto. Open the site with https:// at the start of its address.",
    ),
  );
} else if (isOnDisk && !namedUrl) {
  askForAddress();
} else {
  void start();
}
