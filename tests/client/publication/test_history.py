"""What a reader holds a host to from one visit to the next: its key, its order and its bands."""

import unicodedata

import pytest

from tests.client.drivers import every_driver
from tests.support.command import wpir
from tests.support.handmade import ROOT, Signer, pages, site, table
from tests.support.hostile import HostileServer
from tests.support.hosts import HostileHost
from wpir_client import (
    Client,
    KeyRuleError,
    NarrowCoverError,
    Privacy,
    PrivacyWarning,
    UsageError,
    VerificationError,
)

NAME, OURS, THEIRS = "p002.html", Signer(1), Signer(2)


def read(host, name=NAME, privacy=None, **options):
    with Client(host.url, privacy, **options) as client:
        client.get(name)
        return client.last_receipt


def offer(host, bands=None, **root):
    host.start_over((made := site(bands or pages(), **root)).files)
    return made


@every_driver
@pytest.mark.parametrize(
    ("signer", "error"), [(OURS, None), (THEIRS, "another key"), (None, "no signature")]
)
def test_only_the_trusted_key_is_taken(get, host, bands, signer, error):
    offer(host, signer=signer)
    outcome = get(host.url, NAME, {}, trust=OURS.public)
    assert outcome == bands[2][NAME] if error is None else error in outcome
    assert len(host.paths) == (1 if error else 3)


@pytest.mark.parametrize(
    "forge",
    [
        lambda root: root.replace(b'"cover": 4', b'"cover": 1'),
        lambda root: root.partition(b"\n\n")[0] + b"\n",
        lambda root: (text := root.partition(b"\n\n")[0] + b"\n") + b"\n" + THEIRS.line(text),
        lambda root: root + b"more",
    ],
)
def test_a_root_that_its_key_did_not_sign_is_refused(host, forge):
    offer(host, signer=OURS)
    host.files[ROOT] = forge(host.files[ROOT])
    with pytest.raises(VerificationError, match="signature is missing or wrong"):
        read(host)


def test_a_witness_s_signature_beside_the_publisher_s_changes_nothing(host):
    made = offer(host, signer=OURS)
    host.files[ROOT] += THEIRS.line(host.files[ROOT].partition(b"\n\n")[0] + b"\n")
    assert read(host).catalog == made.id


def test_the_first_key_is_pinned_until_the_user_names_another(host):
    offer(host, signer=OURS, sequence=5)
    read(host)
    offer(host, sequence=6)
    with pytest.raises(VerificationError, match="no signature"):
        read(host, accept_new_rule=True)
    offer(host, signer=THEIRS, sequence=1)
    with pytest.raises(VerificationError, match=r"another key.*--trust"):
        read(host, accept_new_rule=True)
    read(host, trust=THEIRS.public)
    read(host)
    offer(host, signer=OURS, sequence=9)
    with pytest.raises(VerificationError, match="another key"):
        read(host)


def test_each_path_of_a_host_has_a_key_of_its_own(host):
    for path, signer in (("a", OURS), ("b", THEIRS)):
        host.files |= {
            f"{path}/{n}": data for n, data in site(pages(), signer=signer).files.items()
        }
        with Client(f"{host.url}/{path}") as client:
            assert client.get(NAME)


@pytest.mark.parametrize(
    "key", ["", "key.pub", OURS.public[:-2] + "AA", "PRIVATE+KEY+" + OURS.public]
)
def test_a_key_that_is_none_is_refused_without_being_quoted(key):
    with pytest.raises(UsageError, match="cannot trust") as caught:
        Client("http://127.0.0.1:1", trust=key)
    assert OURS.public[-20:-2] not in str(caught.value)


@pytest.mark.parametrize("signer", [OURS, None])
def test_an_older_root_is_asked_for_once_more_and_then_refused(host, signer):
    newer = offer(host, signer=signer, sequence=5)
    read(host)
    older = offer(host, signer=signer, sequence=4)
    with pytest.raises(VerificationError, match="older root"):
        read(host)
    assert host.paths == [ROOT, ROOT]
    host.files = newer.files
    host.misbehave("info", [lambda turn: turn.send(older.files[ROOT])])
    assert read(host).catalog == newer.id


def test_two_roots_with_one_number_are_both_kept(host, home):
    first = offer(host, signer=OURS)
    read(host)
    second = offer(host, signer=OURS, cover=3)
    with pytest.raises(VerificationError, match=f"two different roots.*{home}"):
        read(host)
    kept = {path.read_bytes() for path in (home / "evidence").iterdir()}
    assert kept == {first.files[ROOT], second.files[ROOT]}


def test_another_publication_of_the_same_key_cannot_be_put_in_its_place(host):
    offer(host, signer=OURS)
    read(host)
    offer(host, signer=OURS, sequence=2, name="another")
    with pytest.raises(KeyRuleError, match="now holds another"):
        read(host)
    read(host, accept_new_rule=True)
    read(host)


def swapped(bands):
    """Two files of band 2 change places with two of band 3."""
    for ours, theirs in (("p018.html", "p019.html"), ("p026.html", "p027.html")):
        bands[3][ours], bands[2][theirs] = bands[2].pop(ours), bands[3].pop(theirs)
    return bands


def test_a_split_band_stops_every_read_until_the_user_agrees(host, bands):
    read(host)
    offer(host, swapped(bands), sequence=2)
    for name in (NAME, "p018.html", "p007.html"):
        with pytest.raises(KeyRuleError, match="cut anew"):
            read(host, name)
    assert len(set(host.paths)) == 2  # the root and the index
    assert read(host, accept_new_rule=True).hides_among == [2]
    assert read(host, "p018.html").hides_among == [2]
    assert read(host, "p007.html").hides_among == [4]


def test_a_split_cannot_hide_behind_a_removal_or_another_unicode_form(host, bands):
    bands[2]["\u00e9.html"] = b"e"
    offer(host, bands)
    read(host)
    del bands[2]["\u00e9.html"]
    offer(host, bands, sequence=2)
    read(host)
    bands[3][unicodedata.normalize("NFD", "\u00e9.html")] = b"e"
    offer(host, bands, sequence=3)
    with pytest.raises(KeyRuleError):
        read(host)


def test_a_mirror_of_the_same_root_shares_the_history(host, made, bands):
    read(host)
    with HostileHost(made.files) as mirror:
        assert read(mirror, "p003.html").spent == 6
        offer(mirror, swapped(bands), sequence=2)
        with pytest.raises(KeyRuleError):
            read(mirror)


def test_a_band_hides_among_what_it_held_each_time(host):
    bands = pages(2, 8)
    offer(host, bands, cover=8)
    assert read(host, "p000.html").hides_among == [8]
    for sequence, (gone, left) in enumerate([((2, 4), 6), ((6, 8), 4)], 2):
        for number in gone:
            bands[0][f"new{number}"] = bands[0].pop(f"p{number:03}.html")
        offer(host, bands, cover=8, sequence=sequence)
        assert [read(host, name).hides_among for name in ("p000.html", "new2")] == [[left]] * 2
    bands[0]["new10"] = bands[0].pop("p010.html")
    # A lower target in the root does not lower what this reader was promised.
    offer(host, bands, cover=1, sequence=4)
    for name in ("p000.html", "new10"):
        with pytest.raises(NarrowCoverError, match="only 3"):
            read(host, name)
    assert len(set(host.paths)) == 2
    with pytest.warns(PrivacyWarning, match="only 3"):
        assert read(host, "p000.html", accept_narrow=True).hides_among == [3]
    assert read(host, "p001.html").hides_among == [8]


def test_a_merge_is_no_split_and_widens_nothing_that_was_read(host, bands):
    read(host)
    bands[3], bands[2] = bands[3] | bands[2], None
    offer(host, bands, sequence=2)
    assert read(host).hides_among == [4]


def test_a_wider_run_restores_nothing_for_a_band_that_was_fetched_alone(host):
    read(host)
    with pytest.warns(PrivacyWarning, match="restores nothing"):
        assert read(host, NAME, Privacy(leakage=0)).hides_among == [4]
    with pytest.warns(PrivacyWarning):
        assert read(host, "p003.html", Privacy(leakage=0)).hides_among == [32]


def test_a_table_s_new_rule_needs_consent(host):
    for sequence, buckets, accept in ((1, 4, False), (2, 8, True)):
        host.files = table([("a", "1")], buckets, sequence=sequence).files
        if accept:
            with Client(host.url) as client, pytest.raises(KeyRuleError):
                client.lookup("a")
        with Client(host.url, accept_new_rule=accept) as client:
            assert client.lookup("a") == [{"key": "a", "value": "1"}]


@pytest.fixture
def chameleon(bands):
    """A store, which is a publication for as long as it has `files`."""
    with HostileServer({name: data for band in bands for name, data in band.items()}) as server:
        yield server


def test_a_host_cannot_turn_from_a_publication_into_a_store_or_back(chameleon, made):
    chameleon.files = made.files
    read(chameleon)
    del chameleon.files
    with pytest.raises(KeyRuleError, match=r"was a publication.*--forget"):
        read(chameleon, privacy=Privacy(cover=4))
    assert not chameleon.queries
    assert wpir("ledger", chameleon.url, "--forget").status == 0
    read(chameleon, privacy=Privacy(cover=4))
    chameleon.files = made.files
    with pytest.raises(KeyRuleError, match="was a store"):
        read(chameleon)


def test_a_store_cannot_stand_in_for_a_signed_publication(chameleon):
    with pytest.raises(VerificationError, match="no signature"):
        read(chameleon, trust=OURS.public)
    chameleon.files = site(pages(), signer=OURS).files
    assert wpir("ls", chameleon.url).status == 0
    del chameleon.files
    assert "no signature" in wpir("ls", chameleon.url).said
