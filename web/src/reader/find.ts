/** Finding a page by its title or name, in the lists that every visit fetches. */

import type { Site } from "../client/format/site.js";
import { byId, counted, h } from "./dom.js";
import { isPage } from "./page/formats.js";
import { linkTo } from "./route.js";

const MOST_SHOWN = 40;

const dialog = byId("dialog", "find");
const input = byId("input", "sought");
const results = byId("ul", "results");

const simple = (text: string) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

export function openFinder(sought: string): void {
  input.value = sought;
  dialog.showModal();
  input.dispatchEvent(new Event("input"));
}

export function offerFinding({ files }: Site, titles: readonly string[]): void {
  let entries: { name: string; title: string; text: string }[] | undefined;
  const opener = byId("button", "open-find");
  opener.hidden = false;
  opener.onclick = () => openFinder("");

  input.oninput = () => {
    entries ??= files.map(({ name }, position) => {
      const title = titles[position] ?? "";
      return { name, title, text: simple(`${title} ${name}`) };
    });
    const words = simple(input.value).split(/\s+/).filter(Boolean);
    const phrase = ` ${words.join(" ")} `;
    const found = (words.length ? entries : [])
      .filter(({ text }) => words.every((word) => text.includes(word)))
      .map((entry) => {
        // Pages first; then whole words, and the earlier in the title the better.
        const at = ` ${entry.text.replace(/[/.,:()]/g, " ")} `.indexOf(phrase);
        const rank = (isPage(entry.name) ? 0 : 1e6) + (at < 0 ? 1e4 : at) + entry.text.length / 1e3;
        return { ...entry, rank };
      })
      .sort((a, b) => a.rank - b.rank);
    const shown = found.slice(0, MOST_SHOWN);
    results.replaceChildren(
      ...shown.map(({ name, title }) => {
        const link = h("a", { href: linkTo(name) }, title || name, !!title && h("small", {}, name));
        link.onclick = () => dialog.close();
        return h("li", {}, link);
      }),
    );
    byId("p", "found").textContent = !words.length
      ? "This searches titles and names on your device. Nothing is sent."
      : found.length > shown.length
        ? `The first ${shown.length} of ${counted(found.length, "result")}`
        : found.length
          ? counted(found.length, "result")
          : "No title or name has these words. The text of pages is not searched.";
  };

  dialog.onkeydown = (event) => {
    const stops = [input, ...results.querySelectorAll("a")];
    const at = stops.indexOf(event.target as HTMLAnchorElement);
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.isComposing || (!step && !(event.key === "Enter" && at === 0))) return;
    event.preventDefault();
    if (step) stops[at + step]?.focus();
    else stops[1]?.click();
  };
}
