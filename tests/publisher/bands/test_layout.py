import random
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wpir_protocol._publication import BandBundle, Index
from wpir_publisher._bands import Files, History, Layout, Role, Target

ROLES = {"p": Role.READ, "o": Role.OTHER}


class Site:
    """Names start with p for a page and o for another file, and end with ! if large."""

    def __init__(self, cover=8):
        self.cover, self.before = cover, None

    def update(self, names, counts=None, bits=None, sizes=None):
        names = sorted(names)
        roles = np.array([ROLES[name[0]] for name in names], np.int8)
        large = np.array([name.endswith("!") for name in names])
        if not (roles[~large] == Role.READ).any():
            roles[:] = Role.READ
        figures = np.array([(counts or {}).get(name, 0) for name in names], float)
        weights = np.array([(sizes or {}).get(name, 1) for name in names], float)
        target = Target.of_cover(self.cover)
        if bits is not None:
            small = np.bincount(roles[~large], minlength=2).tolist()
            target = Target.of_leakage(bits, 1, *small, int(large.sum()))
        files = Files(names, roles, large, figures, weights, lambda pages: set())
        layout = Layout(files, target, self.before)
        bundles, self.covers, self.target = [], defaultdict(list), target
        for band, members in layout.members().items():
            kind, place = layout.slots[band]
            ref = {"hash": "0" * 64, "bytes": 0, "size": 0}
            bundles.append(BandBundle(band=band, kind=kind, place=place, **ref))
            self.covers[kind].append(int(layout.counted(kind, members).sum()))
        zeros = [0] * len(names)
        home = layout.home.tolist()
        index = Index(names=names, sizes=zeros, bands=home, counted=zeros, bundles=bundles)
        self.before = index, History.decode(layout.history().encode(), "the history")
        return dict(zip(names, home, strict=True))


def named(kind, count, start=0, end=""):
    return {f"{kind}{n}{end}" for n in range(start, start + count)}


@pytest.mark.parametrize("seed", range(12))
def test_no_band_splits_whatever_comes_and_goes(seed):
    rng, site = random.Random(seed), Site()
    world = sorted(named("p", 120) | named("o", 30) | named("o", 12, end="!"))
    names, history = set(rng.sample(world, 60)), []
    for _ in range(30):
        counts = {name: rng.paretovariate(1) for name in names}
        home = site.update(names, counts, sizes={name: rng.randrange(10**5) for name in names})
        for earlier in history:
            went = {(earlier[name], home[name]) for name in earlier.keys() & names}
            assert len(went) == len(dict(went))
        for covers in site.covers.values():
            assert len(covers) == 1 or min(covers) >= 4
        history.append(home)
        names = names ^ set(rng.sample(world, rng.choice([1, 3, 20, 90])))
        if rng.random() < 0.1:
            names = {name for name in names if name[0] == "o"} | {"o0"}


def test_new_figures_and_sizes_move_nothing():
    site, names = Site(), named("p", 80)
    home = site.update(names, {name: len(name) for name in names})
    assert site.update(names, {"p7": 10**6}, sizes={"p9": 10**6}) == home


def test_a_band_that_was_gone_comes_back_under_its_number():
    site, names = Site(), named("p", 40)
    home = site.update(names)
    site.update({name for name in names if home[name] != 4} | named("p", 8, 100))
    assert site.update(names).items() == home.items()


def test_a_name_returns_to_the_band_that_its_own_merged_into():
    site, names = Site(), named("p", 40)
    home = site.update(names)
    stays, *gone = sorted(name for name in names if home[name] == 2)
    merged = site.update(names - set(gone))[stays]
    assert merged != 2
    assert site.update(names)[gone[0]] == merged


def test_few_new_names_join_the_most_popular_band_and_many_form_their_own():
    site, names, counts = Site(), named("p", 40), {"p5": 1000}
    home = site.update(names, counts)
    assert site.update(names | {"pnew"}, counts)["pnew"] == home["p5"]
    more = site.update(names | named("p", 16, 100), counts)
    assert {more[name] for name in named("p", 16, 100)} == {5, 6}


def test_a_full_band_passes_new_names_on():
    site, names = Site(), named("p", 40)
    for n in range(40):
        home = site.update(names := names | {f"p{100 + n}"}, {"p5": 1000})
    assert max(Counter(home.values()).values()) <= 16


def test_other_files_have_their_own_bands_or_ride_along_uncounted():
    site = Site()
    site.update(named("p", 16) | named("o", 4))
    assert site.covers["other"] == [4]
    site.update(named("p", 16) | named("o", 3))
    assert (list(site.covers), sum(site.covers["reads"])) == (["reads"], 16)


def test_a_folder_that_gains_its_first_page_keeps_its_bands():
    site = Site()
    home = site.update(named("o", 80))
    assert site.update(named("o", 80) | {"pindex"}).items() > home.items()
    assert site.update(named("o", 80)) == home
    assert list(site.covers) == ["reads"]


def test_unicode_forms_of_a_name_share_a_band():
    twins = {f"p{form}{n}" for n in range(20) for form in ("é", "e\u0301")}
    home = Site(2).update(twins)
    assert all(home[f"pé{n}"] == home[f"pe\u0301{n}"] for n in range(20))


@given(st.floats(1, 6), st.lists(st.tuples(*[st.integers(0, 60)] * 3), min_size=1, max_size=3))
def test_a_target_in_bits_holds_over_all_kinds_and_updates(bits, editions):
    site = Site()
    for reads, others, large in editions:
        names = named("p", reads + 1) | named("o", others) | named("o", large, end="!")
        assert len(set(site.update(names, bits=bits).values())) <= 2**bits + 1e-9
        assert min(site.covers["reads"], default=99) >= min(site.target.cover / 2, reads + 1)


@pytest.mark.parametrize(("bits", "bands"), [(0, 1), (np.log2(3), 3), (5, 32), (9, 100)])
def test_a_target_in_bits_is_used_up(bits, bands):
    assert len(set(Site().update(named("p", 100), bits=bits).values())) == bands
