"""What a person should know about a plan before using it, and about a query after sending it."""

from typing import TYPE_CHECKING

from ._terminal import human_bytes, say, warn

if TYPE_CHECKING:
    from wpir_client import Plan, Receipt

# How many times better than 1 in w a guess must be to deserve a warning. At small weights,
# halfway to certainty does.
_MUCH_EASIER = 3


def advise(plan: "Plan") -> None:
    if plan.scheme == "publication":
        return  # its bands are the publisher's, and the client itself warns of a narrow one
    if plan.files > 1 and (alone := plan.weights.get(1)):
        share = "every query" if alone >= 1 else f"{percent(alone)} of its queries"
        warn(
            f"this plan sends no decoy in {share}, and the server then knows the file; "
            "--min-cover 2 rules that out"
        )
    if (plan.privacy.min_cover or 0) > plan.files:
        warn(f"there are only {plan.files:,} files to hide among, fewer than --min-cover")
    if plan.scheme == "size" and plan._bands.order is None and plan.min_cover < plan.files:
        say("note: at this target the subset scheme costs fewer bytes, so the decoys are random")
    elif plan.scheme == "size" and plan.max_cover > plan.min_cover + 1:
        say(
            f"note: with the size scheme, large files hide among fewer: {plan.min_cover:,} for "
            f"the largest, and {plan.max_cover:,} for the smallest"
        )
    if (popularity := plan._collection.popularity) is not None:
        weight, top = plan.files / 2**plan.maxl, popularity.max() / popularity.sum()
        if plan.guess > min(_MUCH_EASIER / weight, (1 + 1 / weight) / 2) + 1e-9:
            # Bands of like popularity hold the guess to about this.
            helps = plan.scheme != "popularity" and bool(plan.guess > top + 1 / weight)
            remedy = "; --scheme popularity hides better, on a file's first read" * helps
            warn(
                f"some files are far more popular than others, so under the {plan.scheme} scheme "
                f"the server guesses right {percent(plan.guess)} of the time, not 1 in "
                f"{weight:,.0f} ({percent(top)} with no query at "
                f"all){remedy}"
            )


def report(receipt: "Receipt", plan: "Plan", unit: str = "files") -> None:
    if not all(receipt.off_plan):
        advise(plan)
    if any(receipt.off_plan):
        say(
            "note: a cover drawn earlier, at another target or under another scheme, overrides "
            "this plan. The plan's figures do not hold for it, and another device may send "
            "another query"
        )
    if plan.scheme == "publication" and unit == "files":
        unit = "files" if plan.reads == plan.files else "reads"
        if min(receipt.hides_among) == 1 < receipt.files:
            warn("its band holds no other read, so the host knows the file; --cover takes more")
    least, most = min(receipt.hides_among), max(receipt.hides_among)
    among = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    each = "each " if len(receipt.hides_among) > 1 else ""
    # Files that belong together give each other away, so a batch's figure is a bound.
    bits = f"{'at most ' if each else ''}{receipt.bits:.2f} bits"
    repeat = " (sent before, so not charged)" if plan.maxl and not receipt.charged else ""
    if plan.scheme == "publication" and not receipt.downloaded:
        repeat = " (kept, so the host saw no request for it)"
    say(
        f"{each}hid among {among} of {receipt.files:,} {unit}, {bits}, "
        f"{human_bytes(receipt.downloaded)}{repeat}"
    )


def percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else f"{100 * share:.2g}%"
