import pytest

from tests.support.hosts import python_host
from tests.support.published import Opened, object_path, pages, publish, tree
from tests.support.servers import write_files
from wpir_protocol import UsageError
from wpir_publisher import keygen, pack, verify


def test_a_changed_byte_in_any_file_is_found(site, out, key):
    files = pages(24, body="<img src=logo.png>") | {"logo.png": b"", "CNAME": b"x.org"}
    publish(write_files(site, files), out, cover=8, sign=key)
    publish(write_files(site, pages(1, 5, "new")), out, sign=key)
    assert (verify(out).faults, verify(out).files) == ((), 26)
    for path, data in tree(out).items():
        for place in (0, len(data) // 2, len(data)):
            wrong = bytes([data[place] ^ 1]) if place < len(data) else b"x"
            write_files(out, {path: data[:place] + wrong + data[place + 1 :]})
            (fault,) = verify(out).faults
            assert path in fault
        write_files(out, {path: data})


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), lambda path: path.write_text("x")])
def test_a_fault_names_the_files_and_a_publish_mends_it(site, out, harm):
    publish(site, out, cover=4)
    before, opened = tree(out), Opened(out)
    harm(out / object_path(opened.bundles[2]))
    assert min(opened.bands[2]) in verify(out).faults[0]
    publish(site, out)
    assert tree(out) == before


def test_a_lost_root_is_a_fault(site, out):
    publish(site, out)
    (out / "v1/info").unlink()
    assert "v1/info is missing" in verify(out).faults[0]


def test_a_host_is_checked_against_a_key(site, out, key, tmp_path):
    public = publish(site, out, sign=key).key
    with python_host(out) as (url, _):
        assert verify(url, trust=public).faults == ()
        assert "trusted key" in verify(url, trust=keygen(tmp_path / "other")).faults[0]
    pack(site, tmp_path / "store")
    with pytest.raises(UsageError, match="no publication"):
        verify(tmp_path / "store", trust=public)
