/**
 * The client's errors, named as in Python. None says which file of a band was wanted.
 *
 * WpirError
 * ├── UsageError             the caller's mistake
 * │   └── UnknownFileError
 * ├── PrivacyError           the client refused, and fetched no bundle
 * │   ├── NarrowCoverError
 * │   └── KeyRuleError
 * ├── ServerError            the host refused or misbehaved
 * │   ├── VerificationError
 * │   └── LimitError
 * ├── NetworkError           no answer came
 * └── LocalError             this browser or runtime lacks something
 */
export class WpirError extends Error {
  override name = "WpirError";
}

export class UsageError extends WpirError {
  override name = "UsageError";
}

/** The publication has no file of this name. */
export class UnknownFileError extends UsageError {
  override name = "UnknownFileError";
}

export class PrivacyError extends WpirError {
  override name = "PrivacyError";
}

/** The file would hide among fewer than half of the publisher's target. */
export class NarrowCoverError extends PrivacyError {
  override name = "NarrowCoverError";
}

/** The publication's name or key rule has changed, or a band that was fetched has split. */
export class KeyRuleError extends PrivacyError {
  override name = "KeyRuleError";
}

export class ServerError extends WpirError {
  override name = "ServerError";
}

/** What came is not what the publisher committed to. */
export class VerificationError extends ServerError {
  override name = "VerificationError";
}

/** The root is signed by another key than the trusted one, or by none. */
export class WrongKeyError extends VerificationError {
  constructor(readonly offered: string | null) {
    super(
      offered === null
        ? "the root is not signed, though a key is trusted for this address"
        : `the root is signed by ${offered}, which is not the trusted key; ` +
            "if the publisher has changed keys, pass the new one as `trust`",
    );
  }
}

/** The root is older than one seen before, or is a second one with the same number. */
export class RollbackError extends VerificationError {}

export class LimitError extends ServerError {
  override name = "LimitError";
}

export class NetworkError extends WpirError {
  override name = "NetworkError";
}

export class LocalError extends WpirError {
  override name = "LocalError";
}

export function check(holds: unknown, fault: string): asserts holds {
  if (!holds) throw new VerificationError(fault);
}
