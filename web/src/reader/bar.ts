/** The bar: what hides this page, and how far a download has come. */

import type { Progress } from "../client/wire.js";
import { byId, counted } from "./dom.js";

const progress = byId("progress", "progress");

export const hiddenAmong = (cover: number, noun: string) =>
  cover > 1 ? `Hidden among ${counted(cover, noun)}` : `This ${noun} is not hidden`;

export function setStatus(text = "About this reader", exposed = false): void {
  byId("span", "status").textContent = text;
  byId("button", "open-about").classList.toggle("exposed", exposed);
}

export function offerSaving(act?: () => void): void {
  const save = byId("button", "save");
  save.hidden = !act;
  save.onclick = act ?? null;
}

export function showProgress({ done, total }: Progress): void {
  progress.value = done / total;
}

let working = 0;

export async function whileBusy<T>(work: Promise<T>): Promise<T> {
  const show = (change: number) => {
    progress.hidden = !(working += change);
    byId("main", "main").ariaBusy = String(!progress.hidden);
  };
  progress.removeAttribute("value");
  show(1);
  try {
    return await work;
  } finally {
    show(-1);
  }
}

for (const dialog of document.querySelectorAll("dialog")) {
  dialog.onclick = ({ target }) => {
    // A click on the backdrop has the dialog itself as its target.
    if (target === dialog || (target as Element).closest(".close")) dialog.close();
  };
}
