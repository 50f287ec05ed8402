"""The JavaScript client as it comes out of `npm pack`."""

import gzip
import subprocess
from importlib.resources import files

import pytest

from tests.support.programs import program
from tests.web import sites
from tests.web.node import WEB

pytestmark = pytest.mark.xdist_group("node")


def test_the_shipped_reader_is_small():
    reader = files("wpir_publisher._publication") / "reader" / "index.html"
    assert len(gzip.compress(reader.read_bytes(), 6)) <= 25_000


def test_its_types_tell_right_from_wrong(project):
    (project.folder / "use.ts").write_text("""
        import { open, type Row } from "wpir";
        const publication = await open("https://example.org/", { leakage: 2, keeper: new Map() });
        export const bytes: Uint8Array = await publication.get("a");
        export const rows: Row[] = await publication.lookup("a");
        export const wrong: string = await publication.get("a");
    """)
    compiler = [program("node"), WEB / "node_modules/typescript/bin/tsc", "--noEmit", "--strict"]
    options = ["--module", "nodenext", "--target", "es2022", "--skipDefaultLibCheck", "use.ts"]
    done = subprocess.run(compiler + options, cwd=project.folder, capture_output=True, text=True)
    assert [line[:9] for line in done.stdout.splitlines()] == ["use.ts(6,"]


def test_reads_at_once_in_one_band_send_one_request(project, site, host):
    names = site.mates("topic/1.html")
    body = """
        const site = await wpir.open(given.url);
        const before = await site.plan("/topic/1");
        const files = await Promise.all(given.names.map((name) => site.get(name)));
        files[0].fill(0);
        const again = await site.get(given.names[0]);
        return [before, (await site.plan("/topic/1")).kept, [...again]];"""
    plan, kept, again = project.evaluate(body, {"url": host.url, "names": names})
    assert host.paths == [*site.always[1:3], site.bundle_of["topic/1.html"]]
    assert plan["bytes"] == (site.folder / host.paths[-1]).stat().st_size
    assert (plan["name"], plan["kept"], kept) == ("topic/1.html", False, True)
    assert bytes(again) == (site.folder.with_name("source") / names[0]).read_bytes()


def test_the_oldest_bundle_is_dropped_first_whatever_was_read_since(project, site, host):
    pages = {site.bundle_of[name]: name for name in sites.topics(14)}
    sizes = {path: (site.folder / path).stat().st_size for path in pages}
    a, b, c = sorted(pages, key=sizes.get)[:3]
    body = """
        const site = await wpir.open(given.url, { keepBytes: given.cap });
        for (const name of given.names) await site.get(name);"""
    names = [pages[path] for path in (a, b, a, c, b, a)]
    project.evaluate(body, {"url": host.url, "cap": sizes[b] + sizes[c], "names": names})
    assert host.paths[2:] == [a, b, c, a]


def test_a_damaged_copy_is_fetched_again(project, site, host):
    body = """
        const keeper = new Map();
        await (await wpir.open(given, { keeper })).get("topic/1.html");
        for (const [key, bytes] of keeper) if (key.includes(" kept ")) bytes[20] ^= 1;
        const page = await (await wpir.open(given, { keeper })).get("topic/1.html");
        return new TextDecoder().decode(page);"""
    assert project.evaluate(body, host.url) == sites.FILES["topic/1.html"]
    assert host.paths == 2 * [*site.always[1:3], site.bundle_of["topic/1.html"]]
