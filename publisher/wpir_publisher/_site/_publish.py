"""Publishing a folder: survey it, lay it out in bands, write the bundles, and commit."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import closing

import numpy as np

from wpir_protocol import UsageError
from wpir_protocol._catalog import match_popularity
from wpir_protocol._common import checked_number
from wpir_protocol._publication import MAX_INDEX_BYTES, BandBundle, Index, Model, Ref, Site

from .._bands import Files, History, Layout, Role, most_bands
from .._links import Addresses
from .._publication import Edition, Published
from .._sources import Progress
from ._bundles import Bundles
from ._listing import Listing
from ._loads import Loads
from ._settings import Settings
from ._summary import Summary
from ._survey import Survey


class _Notes(Model):
    settings: Settings
    history: History
    # Of what each bundle holds: the bands' in order, and then the shared one's.
    fingerprints: list[str]


def publish_site(
    listing: Listing,
    edition: Edition,
    changes: dict[str, object],
    popularity: Mapping[str, float] | None,
    site_urls: Sequence[str] | None,
    progress: Progress,
) -> Published:
    site, index, notes = _previous(edition)
    settings = (notes.settings if notes else Settings()).changed(changes)
    urls = list(site.urls if site_urls is None and site else site_urls or ())
    copies = listing.copies(edition.options.sign)
    survey = _surveyed(listing, edition, urls, progress)

    # One band cannot keep large files apart.
    one_band = settings.leakage is not None and most_bands(settings.leakage) == 1
    loads = Loads(survey, math.inf if one_band else settings.large)
    counts = _counts(survey, popularity, urls)
    files = Files(survey.names, loads.roles, loads.large, counts, loads.weights, loads.loaded_by)
    small = np.bincount(loads.roles[~loads.large], minlength=len(Role)).tolist()
    target = settings.target(small[Role.READ], small[Role.OTHER], int(loads.large.sum()))
    before = None
    if index and not edition.options.recut:
        before = index, notes.history if notes else History.none()
    layout = Layout(files, target, before)

    homes = layout.members()
    loaded = {band: loads.loaded_by(members.tolist()) for band, members in homes.items()}
    shared = loads.shared({b: loaded[b] for b in homes if layout.slots[b][0] == "reads"})
    contents: dict[int | None, list[int]] = {
        band: sorted({*members.tolist(), *(loaded.pop(band) - shared)})
        for band, members in homes.items()
    }
    if shared:
        contents[None] = sorted(shared)
    earlier = _bundles_of(site, index, notes) if edition.may_reuse else {}
    refs, fingerprints = _write(edition, survey, contents, earlier, progress)

    new_index = _index(survey, layout, refs)
    titles = json.dumps(survey.titles, ensure_ascii=False, separators=(",", ":"))
    old_index, old_titles = (site.index, site.titles) if site else (None, None)
    new_site = Site(
        index=edition.add(_small_enough(new_index.encode()), old_index),
        titles=edition.add(_small_enough(titles.encode(errors="replace")), old_titles),
        shared=refs.get(None),
        urls=urls,
    )
    new_notes = _Notes(settings=settings, history=layout.history(), fingerprints=fingerprints)
    outcome = edition.commit(
        name=urls[0] if urls else _base_name(listing),
        cover=target.cover,
        bands=len(homes),
        bundle_bytes=sum(bundle.bytes for bundle in new_index.bundles),
        site=new_site,
        notes=new_notes.model_dump(mode="json"),
        copies=copies,
    )
    summary = Summary(survey, files, target, layout, new_index, popularity is not None)
    return summary.published(outcome, listing.left_out, index if before else None)


def _previous(edition: Edition) -> tuple[Site | None, Index | None, _Notes | None]:
    if (previous := edition.previous) is None:
        return None, None, None
    if previous.root.site is None:
        if edition.options.recut:
            return None, None, None
        raise UsageError(
            f"{previous.source.location} is a table's publication; publish elsewhere, or replace "
            "it with --recut"
        )
    with previous.decoding("its memory"):
        notes = _Notes.decode(json.dumps(edition.notes).encode(), "it") if edition.notes else None
    return previous.root.site, previous.index, notes


def _surveyed(listing: Listing, edition: Edition, urls: list[str], progress: Progress) -> Survey:
    while True:
        survey = Survey(listing.source, listing.listed, listing.names)
        survey.read(urls, edition.options.sign, lambda done, total: progress(done, 2 * total))
        if not survey.secrets:
            return survey
        # Without them the files have other numbers.
        listing.drop_secrets(survey.secrets)


def _counts(survey: Survey, popularity: Mapping[str, float] | None, urls: list[str]) -> np.ndarray:
    if popularity is None:
        return np.array(survey.linked, np.float64)
    addresses, names = Addresses(survey.names, urls), set(survey.names)
    summed: dict[str, float] = {}
    for listed, figure in popularity.items():
        # Logs and analytics spell a page as its links do: /hiv, or with the host and a query.
        found = None if listed in names else addresses.file_at(listed)
        name = listed if found is None else survey.names[found]
        summed[name] = summed.get(name, 0) + checked_number(f"popularity of {listed!r}", figure, 0)
    counts = match_popularity(survey.names, summed).astype(np.float64)
    # The cut adds a half to each, which would drown figures that are shares.
    return counts / float(counts[counts > 0].min(initial=1))


def _bundles_of(site: Site | None, index: Index | None, notes: _Notes | None) -> dict[str, Ref]:
    if not (site and index and notes):
        return {}
    refs = [*index.bundles, *filter(None, [site.shared])]
    plain = (Ref(hash=ref.hash, bytes=ref.bytes, size=ref.size) for ref in refs)
    return dict(zip(notes.fingerprints, plain, strict=False))


def _write(
    edition: Edition,
    survey: Survey,
    contents: dict[int | None, list[int]],
    before: dict[str, Ref],
    progress: Progress,
) -> tuple[dict[int | None, Ref], list[str]]:
    bundles = Bundles(edition, survey, before)
    sizes = {band: sum(map(survey.sizes.__getitem__, files)) for band, files in contents.items()}
    # The largest go first, so that the threads end together.
    order = sorted(contents, key=sizes.__getitem__, reverse=True)
    written, done, all_sizes, half = {}, 0, sum(sizes.values()), sum(survey.sizes)
    with closing(edition.each(lambda band: bundles.write(band, contents[band]), order)) as results:
        for band, written[band] in zip(order, results, strict=True):
            done += sizes[band]
            progress(half + half * done // max(all_sizes, 1), 2 * half)
    return {band: written[band][0] for band in contents}, [written[band][1] for band in contents]


def _index(survey: Survey, layout: Layout, refs: dict[int | None, Ref]) -> Index:
    counted = np.zeros(len(survey.names), np.int8)
    bundles = []
    for band, members in layout.members().items():
        kind, place = layout.slots[band]
        counted[members] = layout.counted(kind, members)
        bundles.append(BandBundle(band=band, kind=kind, place=place, **refs[band].model_dump()))
    return Index.model_construct(
        names=survey.names,
        sizes=survey.sizes,
        bands=layout.home.tolist(),
        counted=counted.tolist(),
        bundles=bundles,
    )


def _small_enough(data: bytes) -> bytes:
    if len(data) > MAX_INDEX_BYTES:
        raise UsageError(
            f"the names or titles take more than {MAX_INDEX_BYTES >> 20} MiB, which readers "
            "refuse; publish the site in parts"
        )
    return data


def _base_name(listing: Listing) -> str:
    name = os.path.basename(os.path.abspath(listing.source))
    return os.fsencode(name).decode(errors="replace") or "site"
