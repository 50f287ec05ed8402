/** What lies under the bar: a page in its frame, or the reader's own words. */

import { percentDecode } from "../client/format/names.js";
import type { Page } from "./page/copier.js";
import { TARGET } from "./page/css.js";
import { byId, type Child, h, present } from "./dom.js";
import { fill, newFrame } from "./page/frame.js";

export type Scroll = [left: number, top: number];

const words = byId("section", "words");
const notices = byId("div", "notices");
const icon = byId("link", "icon");
const ownIcon = icon.href;

const frame = newFrame(h("iframe", { hidden: true }));

/** The frame's window, which lasts as long as the reader's. */
export const framed = new Promise<Window>((resolve) => {
  frame.onload = () => {
    if (frame.contentWindow) resolve(frame.contentWindow);
  };
  words.before(frame);
});

export const pageRoot = () => (frame.hidden ? undefined : frame.contentDocument?.documentElement);

function announce(title: string, iconUrl?: string): void {
  document.title = frame.title = byId("div", "spoken").textContent = title;
  // Without an icon of some kind, the browser would ask the host for one.
  if (icon.href !== (iconUrl ?? ownIcon)) icon.href = iconUrl ?? ownIcon;
  notices.replaceChildren();
}

export function showPage({ root, title, icon }: Page, name: string): void {
  announce(title?.length ? title : name, icon);
  fill(frame, root);
  words.hidden = true;
  frame.hidden = false;
}

export function say(title: string, ...content: Child[]): void {
  announce(title);
  fill(frame, h("html"));
  const heading = h("h1", { tabIndex: -1 }, title);
  words.replaceChildren(heading, ...present(content));
  words.hidden = false;
  frame.hidden = true;
  heading.focus();
}

/** A line between the bar and the page. */
export function notify(...content: Child[]): void {
  const close = h("button", { className: "close", ariaLabel: "Dismiss" }, "×");
  const notice = h("div", {}, h("p", {}, ...content), close);
  close.onclick = () => {
    notice.remove();
    frame.focus();
  };
  notices.append(notice);
}

export function scrollNow(): Scroll {
  return [frame.contentWindow?.scrollX ?? 0, frame.contentWindow?.scrollY ?? 0];
}

export function scrollTo([left, top]: Scroll): void {
  frame.contentWindow?.scrollTo({ left, top, behavior: "instant" });
}

export function elementAt(root: Element, place: string): HTMLElement | undefined {
  const ids = place ? [place, percentDecode(place)].map(CSS.escape) : [];
  const selectors = ids.flatMap((id) => [`#${id}`, `a[name=${id}]`]);
  return selectors.map((one) => root.querySelector<HTMLElement>(one)).find(Boolean) ?? undefined;
}

let moves = 0;

/** Go to where the reader left the page, or else to a place in it, or else to its top. */
export async function moveTo(place: string, left?: Scroll): Promise<void> {
  const [root, move] = [pageRoot(), ++moves];
  if (!root) return;
  const target = elementAt(root, place);
  root.querySelector(`[${TARGET}]`)?.removeAttribute(TARGET);
  target?.setAttribute(TARGET, "");
  for (
    let above = target?.closest("details");
    above;
    above = above.parentElement?.closest("details")
  ) {
    above.open = true;
  }
  const scroll = () => {
    if (target && !left) target.scrollIntoView({ behavior: "instant" });
    else scrollTo(left ?? [0, 0]);
  };
  scroll();
  // So that keys scroll the page, and Tab goes on from the place.
  if (!document.querySelector("dialog[open]")) {
    frame.contentWindow?.focus();
    if (target) {
      const borrowed = target.tabIndex < 0 && !target.hasAttribute("tabindex");
      if (borrowed) target.tabIndex = -1;
      target.focus({ preventScroll: true });
      if (borrowed) target.removeAttribute("tabindex");
    }
  }
  if (!target && !left) return;
  // Images and fonts come a moment later, and move things.
  const { images, fonts } = root.ownerDocument;
  await Promise.allSettled([fonts.ready, ...[...images].map((image) => image.decode())]);
  if (move === moves && root === pageRoot()) scroll();
}
