"""The form of a published table."""

from hashlib import sha1

from selenium.webdriver import Keys

from tests.web.hosts import Published
from wpir_client import Client


def look_up(reader, key):
    reader.own("#key").clear()
    reader.own("#key").send_keys(key, Keys.ENTER)
    return reader.settle().text_of("#result")


def test_a_key_is_looked_up_on_submit_only_and_where_python_looks(reader, serve, tmp_path):
    rows = [{"street": f"Road {n}", "note": "x"} for n in range(200)]
    rows += [{"street": "Straße", "note": "<b>one</b>"}, {"street": "STRASSE", "note": "two"}]
    options = {"key": "street", "ignore_case": True, "leakage": 6}
    host = serve(Published(rows, tmp_path / "out", **options).folder)
    with Client(host.url) as client:
        assert len(client.lookup("straẞe")) == 2
    by_python = host.take_paths()[1:]
    reader.open(host.url).type("straẞe")
    host.wait_for_quiet()
    assert host.take_paths() == ["", "v1/info"]
    found = reader.type(Keys.ENTER).settle().text_of("#result")
    assert found.split("\n")[-2:] == ["Straße <b>one</b>", "STRASSE two"]
    assert host.paths == by_python
    assert look_up(reader, "Road 7 ").startswith("Not found")
    assert "ends with a space" in reader.text
    assert reader.driver.current_url == host.url
    assert reader.js("return history.state") is None


def test_a_password_is_never_called_absent_from_a_table_of_hashes(reader, serve, tmp_path):
    digests = [sha1(b"password%d" % n).hexdigest() for n in range(50)]
    rows = [{"hash": digest.upper(), "count": "42"} for digest in digests]
    host = serve(Published(rows, tmp_path / "out", key="hash", leakage=2).folder)
    reader.open(host.url)
    assert look_up(reader, "password7").startswith("This cannot be in the list")
    assert host.paths == ["", "v1/info"]
    assert digests[7].upper() + " 42" in reader.press("Look up its SHA-1 hash").text_of("#result")
    for pasted in (f"{digests[8]}  -", f"SHA1(stdin)= {digests[8]}", f" {digests[8]} "):
        assert look_up(reader, pasted).startswith("Found")
    assert look_up(reader, "0" * 40).startswith("Not found")
    reader.press("Hidden among").press("The whole list").press("Use this")
    host.log.clear()
    look_up(reader, digests[0])
    assert (len(host.paths), reader.text_of("#status")) == (4, "Hidden among 50 rows")
