"""What a person should know about a plan before using it, and about a query after sending it."""

from typing import TYPE_CHECKING

from ._terminal import human_bytes, say, warn

if TYPE_CHECKING:
    from wpir_client import Plan, Receipt

# How many times better than 1 in w a guess must be to deserve a warning.
_MUCH_EASIER = 3


def advise(plan: "Plan") -> None:
    if plan.files > 1 and (alone := plan.weights.get(1)):
        share = "every query" if alone >= 1 else f"{percent(alone)} of its queries"
        warn(
            f"this plan sends no decoy in {share}, and the server then knows the file; "
            "--min-cover 2 rules that out"
        )
    if plan.scheme == "size" and plan.max_cover > plan.min_cover + 1:
        say(
            f"note: with the size scheme, large files hide among fewer: {plan.min_cover:,} for "
            f"the largest, and {plan.max_cover:,} for the smallest"
        )
    if (popularity := plan._collection.popularity) is not None:
        weight, top = plan.files / 2**plan.maxl, popularity.max() / popularity.sum()
        if plan.guess > _MUCH_EASIER / weight:
            # Bands of like popularity hold the guess to about this.
            helps = plan.scheme != "popularity" and plan.guess > top + 1 / weight
            remedy = "; --scheme popularity hides better" if helps else ""
            warn(
                f"some files are far more popular than others, so under the {plan.scheme} scheme "
                f"the server guesses right {percent(plan.guess)} of the time, not 1 in "
                f"{weight:,.0f} ({percent(top)} with no query at "
                f"all){remedy}"
            )


def report(receipt: "Receipt", unit: str = "files") -> None:
    least, most = min(receipt.hides_among), max(receipt.hides_among)
    among = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    each = "each " if len(receipt.hides_among) > 1 else ""
    repeat = " (a repeat, which costs no more bits)" if receipt.bits and not receipt.charged else ""
    say(
        f"{each}hid among {among} of {receipt.files:,} {unit}, {receipt.bits:.2f} bits, "
        f"{human_bytes(receipt.downloaded)}{repeat}"
    )


def percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else f"{100 * share:.2g}%"
