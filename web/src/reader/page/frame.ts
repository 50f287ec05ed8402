/** The frame that holds a page: sandboxed, without scripts, and unable to load from anywhere. */

/** It shares the reader's origin so that the reader can fill it, which is safe without scripts. */
const SANDBOX =
  "allow-same-origin allow-top-navigation allow-popups allow-popups-to-escape-sandbox";

const POLICY =
  "default-src 'none';style-src 'unsafe-inline';img-src blob: data:;font-src blob: data:;" +
  "media-src blob: data:;base-uri about:;form-action 'none'";

/** Each of these stays in force when a page has taken its place. */
const SHELL =
  `<!doctype html><meta http-equiv="Content-Security-Policy" content="${POLICY}">` +
  '<meta name="referrer" content="no-referrer">' +
  '<meta http-equiv="x-dns-prefetch-control" content="off">';

export function newFrame(frame: HTMLIFrameElement): HTMLIFrameElement {
  frame.setAttribute("sandbox", SANDBOX);
  frame.setAttribute("srcdoc", SHELL);
  return frame;
}

export function fill(frame: HTMLIFrameElement, root: Element): void {
  const page = frame.contentDocument;
  if (!page) return;
  // Without it, a browser takes `url(#part)` for the reader's own address, and asks the host. It
  // resolves some as their nodes enter the document, so the base must be there before them.
  const base = Object.assign(page.createElement("base"), { href: "about:blank" });
  page.documentElement.prepend(base);
  page.adoptNode(root);
  (root.querySelector("head") ?? root).prepend(base);
  page.documentElement.replaceWith(root);
}
