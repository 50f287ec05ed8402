/** Rewrites every address in CSS. It reads tokens as a browser does, escapes included. */

/** Stands in for `:target`, since the frame's own address has no fragment. */
export const TARGET = "data-wpir-target";

/** Before `href` and `src`: the address as it was written, which selectors expect to find. */
export const WRITTEN = "data-wpir-";

/** Loads nothing, and is no image or font. */
const NOTHING = "data:,";

const ESCAPE = String.raw`\\(?:[\da-f]{1,6}[ \t\n]?|[^\n])`;
const quoted = (quote: string) => String.raw`${quote}(?:[^${quote}\\\n]+|${ESCAPE}|\\\n)*${quote}?`;
const STRING = `${quoted('"')}|${quoted("'")}`;
const NAME = String.raw`[@:]?(?:[\w\x80-\uffff-]+|${ESCAPE})+\(?`;
const TOKEN = new RegExp(String.raw`/\*[^]*?(?:\*/|$)|${STRING}|${NAME}|[^]`, "iy");
/** What follows `url(`: a string and its modifiers, or else all up to the bracket. */
const URL_REST = new RegExp(String.raw`[ \t\n]*(${STRING})?((?:[^)\\]+|\\[^]?)*)\)?`, "iy");

/** Functions in which a string is an address. */
const TAKES_STRINGS = /(image-set|image|src)\($/;
/** Inside those, any other function could yield a string unseen, as `var()` does. */
const YIELDS_NO_STRING = /^(type|calc|[a-z-]+-gradient)\($/;

export interface Loader {
  /** What to load in place of an address. */
  url(address: string): string | undefined;
  /** Told of each `@import`, with its layer, `supports()` and media. The rule itself is dropped. */
  import?(address: string, conditions: string): void;
}

const unescape = (text: string) =>
  text.replace(/\\(?:([\da-f]{1,6})[ \t\n]?|\n|([^]))/gi, (_, digits?: string, plain?: string) => {
    const point = parseInt(digits ?? "", 16);
    return digits
      ? String.fromCodePoint(point && point < 0x110000 ? point : 0xfffd)
      : (plain ?? "");
  });

const unquote = (token: string) => unescape(token.replace(/^(["'])([^]*?)\1?$/, "$2"));

const quote = (text: string) =>
  `"${text.replace(/["\\\n\r\f]/g, (character) => `\\${character.charCodeAt(0).toString(16)} `)}"`;

export function rewriteCss(source: string, loader: Loader): string {
  const css = source.replace(/\r\n?|\f/g, "\n").replace(/\0/g, "\ufffd");
  const load = (address: string) =>
    `url(${quote(address.startsWith("#") ? address : (loader.url(address) ?? NOTHING))})`;
  /** For each open bracket, what closes it and whether strings in it are addresses. */
  const open: [closer: string, takesStrings: boolean][] = [];
  let done = "";
  /** The `@import` or `@namespace` that is being read, whose address is no ordinary load. */
  let rule: { imports: boolean; address?: string; rest: string } | undefined;
  let position = 0;
  const next = (pattern: RegExp) => {
    pattern.lastIndex = position;
    const match = pattern.exec(css) ?? [""];
    position += match[0].length;
    return match;
  };
  const endRule = () => {
    if (rule?.address !== undefined) {
      if (rule.imports) loader.import?.(rule.address, rule.rest.trim());
      else done += `@namespace ${/[\w-]+/.exec(rule.rest)?.[0] ?? ""} ${quote(rule.address)};`;
    }
    rule = undefined;
  };

  while (position < css.length) {
    let [token] = next(TOKEN);
    const isString = /^["']/.test(token);
    const name = isString || token.startsWith("/*") ? "" : unescape(token).toLowerCase();
    const calls = /(^|[^\\])(\\\\)*\($/.test(token) && name !== "";
    const takesStrings = open.at(-1)?.[1] ?? false;
    const colon = token.startsWith(":") ? ":" : "";
    let address;
    if (calls && name.endsWith("url(")) {
      const [, string, bare = ""] = next(URL_REST);
      address = string ? unquote(string) : unescape(bare.trim());
    } else if (isString && (takesStrings || (rule && rule.address === undefined))) {
      address = unquote(token);
    } else if (calls) {
      if (takesStrings && !YIELDS_NO_STRING.test(name)) token = "invalid(";
      open.push([")", TAKES_STRINGS.test(name)]);
    } else if (name === "@import" || name === "@namespace") {
      endRule();
      rule = { imports: name === "@import", rest: "" };
      continue;
    } else if (/^(href|src)$/.test(name) && /(\[|attr\()\s*$/.test(done.slice(-9))) {
      token = WRITTEN + name;
    } else if (name === ":target") {
      token = `[${TARGET}]`;
    } else if (rule && (token === ";" || token === "{" || token === "}")) {
      endRule();
      if (token === ";") continue;
    }
    if (token === "{" || token === "[") open.push([token === "{" ? "}" : "]", false]);
    else if (token === open.at(-1)?.[0]) open.pop();

    if (address !== undefined && rule && rule.address === undefined) {
      rule.address = address;
      continue;
    }
    if (address !== undefined) token = colon + load(address);
    if (rule) rule.rest += token.startsWith("/*") ? " " : token;
    else done += token;
  }
  endRule();
  return done;
}

/** A sheet that was imported under these conditions, as one that needs none. */
export function conditional(css: string, conditions: string): string {
  const [, layer, name = "", supports, media] =
    /^(layer(?:\(([^)]*)\)|\b))?\s*(?:supports(\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)))?\s*([^]*)/i.exec(
      conditions,
    ) ?? [];
  if (layer) css = `@layer ${name}{${css}}`;
  if (supports) css = `@supports ${supports}{${css}}`;
  return media ? `@media ${media}{${css}}` : css;
}
