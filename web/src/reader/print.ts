/**
 * A browser prints only the visible part of a frame. So while it prints, the page's safe copy
 * stands beside the reader, under the same content security policy, and the reader is hidden.
 */

import { pageRoot, scrollNow, scrollTo } from "./stage.js";

export function printWholePages(): void {
  let undo: (() => void) | undefined;
  addEventListener("beforeprint", () => {
    const page = pageRoot();
    if (!page || undo) return;
    const [root, scroll] = [document.documentElement, scrollNow()];
    const before = root.cloneNode() as Element;
    const dress = ({ attributes }: Element) => {
      for (const name of root.getAttributeNames()) root.removeAttribute(name);
      for (const { name, value } of attributes) root.setAttribute(name, value);
    };
    const parts = [...document.importNode(page, true).children];
    dress(page);
    root.append(...parts);
    undo = () => {
      for (const part of parts) part.remove();
      dress(before);
      scrollTo(scroll);
      undo = undefined;
    };
  });
  addEventListener("afterprint", () => undo?.());
}
