/** Strict JSON: a shape takes a value and gives it back with its type, or refuses it. */

import { decodeUtf8 } from "../bytes.js";
import { check, VerificationError } from "../errors.js";

export type Shape<T> = (value: unknown, where: string) => T;

const shape =
  <T>(fits: (value: unknown) => boolean): Shape<T> =>
  (value, where) => {
    if (!fits(value)) throw new VerificationError(`${where} is malformed`);
    return value as T;
  };

export const whole = (least = 0, most = Number.MAX_SAFE_INTEGER) =>
  shape<number>((n) => Number.isInteger(n) && (n as number) >= least && (n as number) <= most);

export const matching = (pattern: RegExp) =>
  shape<string>((text) => typeof text === "string" && pattern.test(text));

/** JSON can spell half of a surrogate pair, which is no text. */
export const text = shape<string>((text) => typeof text === "string" && !/\p{Cs}/u.test(text));

export const oneOf = <const T>(...choices: T[]) => shape<T>((x) => choices.includes(x as T));

export const orNull =
  <T>(inner: Shape<T>): Shape<T | null> =>
  (value, where) =>
    value === null ? null : inner(value, where);

export const list =
  <T>(item: Shape<T>): Shape<T[]> =>
  (value, where) =>
    shape<unknown[]>(Array.isArray)(value, where).map((entry) => item(entry, where));

/** Unknown fields are passed over. */
export const record =
  <T>(fields: { [Name in keyof T]: Shape<T[Name]> }): Shape<T> =>
  (value, where) => {
    const given = shape<Record<string, unknown>>((x) => x instanceof Object)(value, where);
    return Object.fromEntries(
      Object.entries<Shape<unknown>>(fields).map(([name, field]) => [
        name,
        field(given[name], `${where}: ${name}`),
      ]),
    ) as T;
  };

export function decodeJson<T>(bytes: Uint8Array, expected: Shape<T>, what: string): T {
  let json = decodeUtf8(bytes, what);
  let value: unknown;
  try {
    value = JSON.parse(json);
    // `1.0` and `1e0` are not whole numbers, but would be once parsed.
    if (/[:,[]\s*-?\d+[.eE]/.test(json)) {
      json = json.replace(
        /("[^"\\]*(?:\\.[^"\\]*)*")|\d+[.eE][\d.eE+-]*/g,
        (_, quoted?: string) => {
          return quoted ?? "0.5";
        },
      );
      value = JSON.parse(json);
    }
  } catch {
    check(false, `${what} is malformed: it is not JSON`);
  }
  return expected(value, what);
}

/** An object: its SHA-256, and its length as stored and as expanded. */
export interface Ref {
  hash: string;
  bytes: number;
  size: number;
}

export const refFields = { hash: matching(/^[0-9a-f]{64}$/), bytes: whole(), size: whole() };
export const ref = record<Ref>(refFields);
