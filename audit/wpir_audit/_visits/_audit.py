"""The audit of visits: learn from some of them, and guess the reads of the others."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wpir_client import Client, Privacy
from wpir_protocol import UsageError
from wpir_protocol._common import checked_count, checked_number, counted

from .._data import Ints, confidence_words
from ._catalogs import listed_site, served_site
from ._chain import count_reads, learn
from ._offers import Offer, alternatives, as_store
from ._result import Outcome, VisitAudit, share_words
from ._scoring import LONGEST_STRETCH, Tally, interval, score
from ._site import Cut, Site

# So many reads give intervals of about a point. Further visits are better spent on learning.
_MOST_READS = 16_000
# The pages of all the queries, which bounds the time at large covers.
_MOST_MEMBERS, _MOST_COMPARED_MEMBERS = 30_000_000, 3_000_000
_FEW_VISITS = 500


def audit_visits(
    visits: Iterable[Iterable[str]],
    source: str | Iterable[str],
    privacy: Privacy | None = None,
    *,
    links: Iterable[tuple[str, str]] = (),
    popularity: Mapping[str, float] | None = None,
    sizes: Mapping[str, float] | None = None,
    min_reads: int = 1,
    compare: bool = False,
    cut: Cut | None = None,
    seed: int = 0,
    confidence: float = 0.99,
    progress: Callable[[int, int | None], None] | None = None,
    **client_options: Any,
) -> VisitAudit:
    """Play a host that knows how people move, and find the share of their reads that it names.

    visits: for each, the paths that were read, in order. None of them is sent anywhere.
    source: the URL of a store or a publication, or the names of a store's files.
    links: (from, to) for each link between two pages.
    popularity, sizes: by name, for the schemes that cut by them. Popularity is otherwise the
        catalog's, or else is counted in the visits that the host learns from.
    min_reads: score only visits of at least this many reads.
    compare: also play each of a store's schemes at several covers.
    cut: adds publications to the comparison. From (names, sizes or None, popularity, cover) it
        gives each file's band.
    seed: fixes which visits are learned from. Nothing can fix the client's decoys.
    progress: is called with (done, total).
    client_options: go to `Client`, such as `home`, `token`, `ca` and `trust`.
    """
    if not isinstance(privacy, Privacy | None):
        raise UsageError(f"privacy must be a Privacy, like Privacy(cover=32), not {privacy!r}")
    checked_count("min_reads", min_reads)
    checked_count("seed", seed, 0)
    checked_number("confidence", confidence, 0.5, 1 - 1e-9)
    if isinstance(source, str):
        if sizes is not None:
            raise UsageError("a server's catalog has its own sizes; sizes go with a list of names")
        client_options["ledger"] = "memory"
        with Client(source, privacy, **client_options) as client:
            site, published = served_site(client, popularity)
    elif client_options:
        raise UsageError(f"without a URL there is no use for {', '.join(client_options)}")
    else:
        site, published = listed_site(source, sizes, popularity), None

    lessons, held_out = _split(site.visits(visits), min_reads, seed)
    known_links = site.links(links)
    chain = learn(lessons, known_links)
    figures = count_reads(lessons, len(site.names)) if site.popularity is None else site.popularity
    offer = published or as_store(site, privacy or Privacy(), figures)
    others = alternatives(site, figures, cut) if compare else ()
    trials = [(offer, _sample(held_out, offer, _MOST_MEMBERS))]
    trials += [(other, _sample(held_out, other, _MOST_COMPARED_MEMBERS)) for other in others]
    done, total = 0, sum(len(visit) for _, scored in trials for visit in scored)

    def advance(reads: int) -> None:
        nonlocal done
        done += reads
        if progress:
            progress(done, total)

    outcome, *comparison = (
        _outcome(site, each, scored, score(chain, each.reader, scored, advance), confidence)
        for each, scored in trials
    )
    return VisitAudit(
        **vars(outcome),
        summary=(
            f"From whole visits the host names {share_words(outcome.visit)} of the "
            f"reads, from single queries {share_words(outcome.single)}, and with no query "
            f"{share_words(outcome.no_query)}. These are floors: a better guesser may exist."
        ),
        findings=(
            "The guesser learned from "
            f"{counted(len(lessons), 'visit')} and {counted(known_links.nnz, 'link')}, and was "
            f"scored on {counted(outcome.scored_reads, 'read')} of "
            f"{counted(outcome.scored_visits, 'other visit')}. Each interval holds with about "
            f"{confidence_words(confidence)}.",
            *_weaknesses(lessons, trials[0][1], known_links.nnz),
            *_assumptions(site, outcome, comparison),
        ),
        files=len(site.names),
        links=known_links.nnz,
        learned_visits=len(lessons),
        confidence=confidence,
        comparison=tuple(comparison),
    )


def _split(visits: Sequence[Ints], min_reads: int, seed: int) -> tuple[list[Ints], list[Ints]]:
    """The visits to learn from, and those to score, in a random order."""
    if len(visits) < 2:
        raise UsageError(
            "the audit needs a visit to learn from and another to score, and has "
            f"{counted(len(visits), 'visit')}"
        )
    shuffled = [visits[number] for number in np.random.default_rng(seed).permutation(len(visits))]
    # One crawler must not fill the sample.
    reads = [min(len(visit), LONGEST_STRETCH) * (len(visit) >= min_reads) for visit in shuffled]
    count = min(_count_to_reach(reads, _MOST_READS), len(visits) // 2)
    held_out = [visit for visit in shuffled[:count] if len(visit) >= min_reads]
    if not held_out:
        raise UsageError(f"none of the visits to score has {min_reads:,} reads; ask for fewer")
    return shuffled[count:], held_out


def _sample(visits: list[Ints], offer: Offer, members: int) -> list[Ints]:
    return visits[: _count_to_reach(list(map(len, visits)), members / offer.reader.weight)]


def _count_to_reach(reads: Sequence[int], total: float) -> int:
    return int(np.cumsum(reads).searchsorted(total)) + 1


def _outcome(
    site: Site, offer: Offer, visits: Sequence[Ints], tally: Tally, confidence: float
) -> Outcome:
    reads = np.array(list(map(len, visits)))
    named = {"no_query": tally.no_query, "single": tally.single, "visit": tally.visit}
    return Outcome(
        scheme=offer.scheme,
        cover=float(offer.cover),
        **{name: float(hits.sum() / reads.sum()) for name, hits in named.items()},
        intervals={name: interval(hits, reads, confidence) for name, hits in named.items()},
        requests=float(tally.requests.mean()),
        download=float(tally.files.mean()),
        bytes=None if site.sizes is None else float(tally.bytes.mean()),
        scored_visits=len(visits),
        scored_reads=int(reads.sum()),
    )


def _weaknesses(lessons: Sequence[Ints], scored: Sequence[Ints], links: int) -> Iterator[str]:
    if not links:
        yield "It knew no links. A real host knows them all, and may name many more (--links)."
    if len(lessons) < _FEW_VISITS:
        yield "It had few visits to learn from. A host with more may name many more."
    if long := sum(len(visit) > LONGEST_STRETCH for visit in scored):
        yield (
            f"It met {counted(long, 'visit')} of over {LONGEST_STRETCH} reads, and guessed them "
            "in stretches. If they are a crawler's, leave them out."
        )


def _assumptions(site: Site, outcome: Outcome, comparison: Sequence[Outcome]) -> Iterator[str]:
    if any(each.single < each.no_query for each in (outcome, *comparison)):
        yield (
            "With no query the host still knows each read's place in its visit. That can tell "
            "more than one query does alone."
        )
    if outcome.scheme == "publication":
        yield (
            "A read is a page with all that it loads. Readers keep bundles for the visit, and "
            "the host is told even of a read that sends nothing. The costs are those of bundles, "
            "without the root, the index and what all pages share."
        )
    if site.popularity is None and (comparison or outcome.scheme == "popularity"):
        yield "Bands by popularity were cut by the visits that the host learned from."
    if site.sizes is not None and any(each.scheme == "new publication" for each in comparison):
        yield (
            "A new publication's bytes are estimated from this one's compression."
            if outcome.scheme == "publication"
            else "A new publication's bytes are before compression, which shrinks text severalfold."
        )
