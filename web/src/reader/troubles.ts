/** What the reader says when it stops, in words for anyone. */

import {
  KeyRuleError,
  LimitError,
  NetworkError,
  RollbackError,
  ServerError,
  UsageError,
  VerificationError,
  WrongKeyError,
} from "../client/errors.js";
import type { SessionOptions } from "../client/session.js";
import { offerSaving, setStatus } from "./bar.js";
import { button, type Child, h, p } from "./dom.js";
import { say } from "./stage.js";

export const actions = (...buttons: Child[]) => h("div", { className: "row" }, ...buttons);

export const goBack = () => history.length > 1 && button("Go back", () => history.back());

/** `retry` takes what the reader has agreed to. A key from the address is never given up. */
export function showTrouble(
  error: unknown,
  retry: (agreed: SessionOptions) => unknown,
  keyIsFixed: boolean,
): void {
  const tell = (title: string, text: string, offer?: Child) => {
    const again = button("Try again", () => retry({}), "main");
    const cause = error instanceof Error && error.message;
    say(title, p(text), actions(again, offer, goBack()), !!cause && p(h("small", {}, cause)));
  };
  setStatus();
  offerSaving();
  if (error instanceof WrongKeyError) {
    const trust = error.offered;
    tell(
      "This site’s signature has changed",
      "It is not signed with the key that this browser trusts. The publisher may have changed " +
        "keys, or someone may be posing as the site. If you can, ask the publisher.",
      !!trust && !keyIsFixed && button("Trust the new key", () => retry({ trust })),
    );
  } else if (error instanceof KeyRuleError) {
    tell(
      "This site has been rearranged",
      "If you open something that you have opened before, the host could compare your two " +
        "visits and tell what it is.",
      button("Go on anyway", () => retry({ acceptNewRule: true })),
    );
  } else if (error instanceof RollbackError) {
    tell(
      "This is not the latest version of the site",
      "This browser has seen a later or a different one. That can happen just after an update.",
    );
  } else if (error instanceof VerificationError) {
    tell(
      "This did not pass its check",
      "What the host sent may have been damaged or changed, so it is not shown.",
    );
  } else if (error instanceof NetworkError) {
    tell(
      "The site cannot be reached",
      "Check your connection." +
        (location.search ? " A saved reader also needs a host that allows CORS." : ""),
    );
  } else if (error instanceof ServerError && !(error instanceof LimitError)) {
    tell("The site is not answering properly", "That can happen during an update.");
  } else if (error instanceof UsageError) {
    tell("This address is not right", "Check the site’s address and key.");
  } else {
    tell("This cannot be shown", "It may be too large, or need a newer browser.");
  }
}
