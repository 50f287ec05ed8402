/** Leaking less than the publisher's target, by fetching an aligned run of bands. */

import { UsageError } from "../errors.js";

/** So that log2(3) bits allow three runs. */
const SLACK = 1 + 1e-12;

export interface Target {
  /** The most bits that the host may learn from a read. 0 fetches everything. */
  leakage?: number;
  /** The number of reads to hide among, as near as the bands allow. */
  cover?: number;
}

/** What a site and a table have in common: bands, which join in runs as the level rises. */
export interface Layout {
  /** The level at which all bands are one run. */
  readonly top: number;
  /** The number of reads in the bands of kind `reads`. */
  readonly reads: number;
  readonly fileCount: number;
  /** How many runs there are at this level: in all, or of those that hold `reads` bands. */
  runCount(level: number, readsOnly: boolean): number;
  /** The bands of this band's run, ascending. */
  run(band: number, level: number): number[];
  /** The number of reads in these bands. */
  cover(run: readonly number[]): number;
}

/** How many runs `span` places make. A short last run joins its neighbor. */
export const runsIn = (span: number, level: number): number =>
  Math.max(Math.floor(span / 2 ** level), 1);

export const runAt = (place: number, span: number, level: number): number =>
  Math.min(Math.floor(place / 2 ** level), runsIn(span, level) - 1);

export function lowestLevel(suffices: (level: number) => boolean): number {
  let level = 0;
  while (!suffices(level)) level++;
  return level;
}

export function checkTarget({ leakage, cover }: Target): void {
  if (leakage !== undefined && cover !== undefined) {
    throw new UsageError("give either `leakage` or `cover`, not both");
  }
  if (leakage !== undefined && !(typeof leakage === "number" && leakage >= 0)) {
    throw new UsageError("`leakage` is a number of bits, 0 or more");
  }
  if (cover !== undefined && !(Number.isInteger(cover) && cover >= 1)) {
    throw new UsageError("`cover` is a whole number, 1 or more");
  }
}

export function levelFor(layout: Layout, { leakage, cover }: Target, rootCover: number): number {
  if (leakage !== undefined) {
    return lowestLevel((level) => layout.runCount(level, false) <= 2 ** leakage * SLACK);
  }
  if (cover === undefined || cover <= rootCover) return 0;
  if (cover >= layout.fileCount) return layout.top;
  const most = Math.max(Math.floor(layout.reads / cover), 1);
  return lowestLevel((level) => layout.runCount(level, true) <= most);
}
