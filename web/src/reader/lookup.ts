/** The form of a published table. The key goes nowhere: not to the host, nor into the address. */

import { hex, utf8 } from "../client/bytes.js";
import type { Session } from "../client/session.js";
import { type Row, Table } from "../client/format/table.js";
import { rowsIn } from "./about.js";
import { setStatus, whileBusy } from "./bar.js";
import { button, type Child, counted, h, p, present } from "./dom.js";
import { say } from "./stage.js";

const MOST_SHOWN = 200;
const DIGESTS: Record<number, string | undefined> = {
  40: "SHA-1",
  64: "SHA-256",
  96: "SHA-384",
  128: "SHA-512",
};

function tableOf(columns: string[], rows: Row[]): HTMLElement {
  const line = (tag: "th" | "td", cells: string[]) =>
    h("tr", {}, ...cells.map((cell) => h(tag, {}, cell)));
  const cellsOf = (row: Row) =>
    columns.map((name) => (Object.hasOwn(row, name) && row[name]) || "");
  const lines = rows.slice(0, MOST_SHOWN).map((row) => line("td", cellsOf(row)));
  return h(
    "div",
    { className: "rows", tabIndex: 0 },
    h("table", {}, line("th", columns), ...lines),
  );
}

export function showLookup(
  session: Session,
  table: Table,
  onError: (error: unknown) => void,
): void {
  const { digits, keys, rows } = table.fields;
  // A spelling checker may send what is typed to its maker, and autofill would remember it.
  const input = h("input", {
    id: "key",
    required: true,
    autocomplete: "off",
    autocapitalize: "off",
  });
  input.spellcheck = false;
  const result = h("div", { id: "result", role: "status" });
  const report = (title: string, ...content: Child[]) =>
    result.replaceChildren(h("h2", {}, title), ...present(content));
  let turn = 0;

  async function lookUp(key: string, how?: string): Promise<void> {
    const mine = ++turn;
    result.replaceChildren();
    try {
      const [{ layout }, bundle] = await whileBusy(
        session.read((now) => (now.layout instanceof Table ? now.layout.bandOf(key) : undefined)),
      );
      if (!bundle || !(layout instanceof Table)) {
        location.reload();
        return;
      }
      if (mine !== turn) return;
      const found = layout.search(bundle, key);
      const shown = found.length > MOST_SHOWN ? `, of which these are the first ${MOST_SHOWN}` : "";
      report(
        found.length ? "Found" : "Not found",
        !!how && p(how),
        found.length
          ? p(`The list has ${counted(found.length, "row")} for this${shown}.`)
          : p("This is not in the list."),
        found.length > 0 && tableOf(layout.fields.keys.columns, found),
        !found.length &&
          key !== key.trim() &&
          p("What you typed starts or ends with a space, which counts."),
        !found.length && !keys.ignore_case && p("Capital and small letters count as different."),
      );
    } catch (error) {
      onError(error);
    }
  }

  function refuse(typed: string): void {
    const digest = DIGESTS[digits ?? 0];
    const hashAndLookUp = async (name: string) => {
      const hash = hex(new Uint8Array(await crypto.subtle.digest(name, utf8(typed))));
      return lookUp(hash, `You looked up its ${name} hash, ${hash}.`);
    };
    report(
      "This cannot be in the list as it is",
      p(
        `The list holds hashes, which are codes of ${digits ?? 0} characters from 0 to 9 and A to F. ` +
          "What you typed is not one, so nothing was looked up.",
      ),
      !!digest &&
        keys.ignore_case &&
        p(
          `If the publisher used ${digest}, this device can work out the hash. `,
          h("br"),
          button(`Look up its ${digest} hash`, () => hashAndLookUp(digest), "main"),
        ),
    );
  }

  const form = h(
    "form",
    {},
    h("label", { htmlFor: "key" }, keys.key_column),
    h("div", { className: "row" }, input, h("button", { className: "main" }, "Look up")),
  );
  input.oninput = () => {
    turn++;
    result.replaceChildren();
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    // As `sha1sum` and `openssl` print a hash.
    const pasted = /^(?:\S*\(stdin\)= |(?=\w+ [ *]-))([\da-f]{32,})(?: [ *]-)?\s*$/i.exec(
      input.value,
    )?.[1];
    const key = pasted ?? (digits ? input.value.trim() : input.value);
    if (table.cannotHold(key)) refuse(input.value);
    else void lookUp(key);
  };
  say(
    "Look something up",
    p(`This list has ${counted(rows, "row")}. What you type stays on this device.`),
    form,
    result,
  );
  setStatus(`Hidden among ${rowsIn(session, session.runOf(0).length)}`);
  input.focus();
}
