/** A bundle: one band's files, or a table's columns, behind a head that lists them. */

import { type Bytes, gunzip, sum } from "../bytes.js";
import { check } from "../errors.js";
import { checkNames } from "./names.js";
import { decodeJson, list, orNull, record, text, whole } from "./shapes.js";

const head = record({ band: orNull(whole()), names: list(text), sizes: list(whole()) });

export interface Bundle {
  /** Empty in a table's bundle, whose members are its columns. */
  names: string[];
  members: Bytes[];
  size: number;
}

export type Files = ReadonlyMap<string, Bytes>;

/** The caller has checked the hash. `size` is exact, or with `exact` off a cap. */
export async function decodeBundle(
  stored: Bytes,
  band: number | null,
  size: number,
  exact = true,
): Promise<Bundle> {
  const data = await gunzip(stored, size, "a bundle", exact);
  check(data.length >= 4, "a bundle has no head");
  let end = 4 + new DataView(data.buffer).getUint32(0);
  check(end <= data.length, "a bundle's head is too large");
  const { names, sizes, band: stated } = decodeJson(data.subarray(4, end), head, "a bundle");
  check(stated === band, "a bundle is another band's");
  checkNames(names, "a bundle");
  check(
    end + sum(sizes) === data.length && (!names.length || names.length === sizes.length),
    "a bundle does not hold what its head lists",
  );
  const members = sizes.map((length) => data.subarray(end, (end += length)));
  return { names, members, size: data.length };
}

export const filesOf = ({ names, members }: Bundle): Files =>
  new Map(names.map((name, position) => [name, members[position] ?? new Uint8Array()]));
