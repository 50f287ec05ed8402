/** Where each entry of the history was scrolled to, which a browser keeps only for its own pages. */

import { type Scroll, scrollNow } from "./stage.js";

interface State {
  id: number;
  scroll?: Scroll;
}

/** Exact, where an entry's own state can lag: it cannot be written once the entry is left. */
const left = new Map<number, Scroll>();
let showing: number | undefined;
let timer: number | undefined;

const state = () => history.state as State | null;

function write(value: State): void {
  try {
    history.replaceState(value, "");
  } catch {
    // Some browsers ration these calls. Only a scroll position is lost.
  }
}

/** Whether the entry is new, and not one that the reader has come back to. */
export const isNew = () => !state();

export function leave(): void {
  if (showing) left.set(showing, scrollNow());
  showing = undefined;
}

/** Where this entry was left, if it has been shown before. */
export function arrive(): Scroll | undefined {
  const { id, scroll } = state() ?? { id: 1 + Math.random() };
  if (isNew()) write({ id });
  showing = id;
  return left.get(id) ?? scroll;
}

export function save(): void {
  if (showing && showing === state()?.id) write({ id: showing, scroll: scrollNow() });
}

export function saveSoon(): void {
  clearTimeout(timer);
  timer = setTimeout(save, 150);
}
