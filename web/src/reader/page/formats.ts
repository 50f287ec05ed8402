/** What kind of file something is, and the text in it. */

/** None of these can hold a script. A browser picks the exact format from the bytes. */
const TYPES: [RegExp, string][] = [
  [/\.(a?png)$/i, "image/png"],
  [/\.(jpe?g|jfif)$/i, "image/jpeg"],
  [/\.(gif|webp|avif|bmp)$/i, "image/"],
  [/\.(ico|cur)$/i, "image/x-icon"],
  [/\.(mp4|m4v|mov)$/i, "video/mp4"],
  [/\.(webm)$/i, "video/webm"],
  [/\.(ogv)$/i, "video/ogg"],
  [/\.(mp3)$/i, "audio/mpeg"],
  [/\.(m4a)$/i, "audio/mp4"],
  [/\.(ogg|oga|opus)$/i, "audio/ogg"],
  [/\.(wav|flac|aac)$/i, "audio/"],
  [/\.(vtt)$/i, "text/vtt"],
];

/** A browser saves a file of this type, and never shows it. */
export const OPAQUE = "application/octet-stream";

const DECLARED =
  /<!--[^]*?-->|(?:<meta\s[^>]*?charset\s*=|^<\?xml\s[^>]*?encoding\s*=|^@charset )\s*["']?\s*([\w:.-]+)/gi;

export function typeOf(name: string): string {
  for (const [pattern, type] of TYPES) {
    const ending = pattern.exec(name)?.[1];
    if (ending) return type.endsWith("/") ? type + ending.toLowerCase() : type;
  }
  return OPAQUE;
}

export const startOf = (bytes: Uint8Array) =>
  new TextDecoder("latin1").decode(bytes.subarray(0, 4096));

export const isPage = (name: string) => /\.(html?|xhtml)$/i.test(name);

export const isDrawing = (name: string) => /\.svg$/i.test(name);

export const isText = (name: string, bytes: Uint8Array) =>
  /\.(txt|text|md|markdown|rst|log|json|xml|css|js|py|sh|c|h|ya?ml|toml|ini)$/i.test(name) ||
  (!/\.[^/]*$/.test(name) && !bytes.subarray(0, 4096).includes(0));

function decoderFor(label: string | undefined): TextDecoder | undefined {
  try {
    return label ? new TextDecoder(label) : undefined;
  } catch {
    return undefined;
  }
}

/** By its mark, else by what it declares, else as UTF-8 if it can be, else as Windows-1252. */
export function decodeText(bytes: Uint8Array, mayDeclare = true): string {
  const start = startOf(bytes);
  const marked = ["utf-8", "utf-16le", "utf-16be"][
    ["ï»¿", "ÿþ", "þÿ"].findIndex((mark) => start.startsWith(mark))
  ];
  const declared = [...(mayDeclare ? start : "").matchAll(DECLARED)]
    .map(([, label]) => decoderFor(label))
    .find(Boolean);
  // A declaration that could be read as ASCII is not in UTF-16.
  const decoder =
    decoderFor(marked) ?? (declared?.encoding.startsWith("utf-16") ? new TextDecoder() : declared);
  try {
    return (decoder ?? new TextDecoder("utf-8", { fatal: true })).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** The parser's document has no window, so it loads nothing and runs nothing. */
export function parseMarkup(text: string, asXml: boolean): Document {
  const parser = new DOMParser();
  const xml = asXml ? parser.parseFromString(text, "application/xhtml+xml") : undefined;
  return xml && !select(xml, "parsererror") ? xml : parser.parseFromString(text, "text/html");
}

/** An element's `name` can hide a method of its document. */
export const select = (source: Document, selector: string): Element | null =>
  Document.prototype.querySelector.call(source, selector);
