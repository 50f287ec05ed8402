"""Publishing in tests, and reading the result straight from docs/protocol.md, without wpir."""

import gzip
import json
import warnings
from collections import defaultdict
from hashlib import sha256
from pathlib import Path

import wpir_publisher


def publish(source, out, **options):
    """Test sites are small, which is worth a warning."""
    with warnings.catch_warnings(action="ignore"):
        return wpir_publisher.publish(source, out, **options)


def warnings_of(source, out, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        wpir_publisher.publish(source, out, **options)
    return "\n".join(str(warning.message) for warning in caught)


def pages(count, start=0, body=""):
    return {
        f"p{n:03d}.html": f"<title>Page {n}</title><p>{'word ' * (n % 17)}{body}".encode()
        for n in range(start, start + count)
    }


def tree(folder):
    """Every file's bytes, by its path."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def object_path(ref):
    return f"wpir/{ref['hash'][:2]}/{ref['hash']}.bin"


class Opened:
    """`read` gives a path's bytes; or it is a folder."""

    def __init__(self, read):
        self._read = read if callable(read) else lambda path: Path(read, path).read_bytes()
        self.root = json.loads(self._read("v1/info").split(b"\n")[1])
        self.index = index = json.loads(self.expand(self.root["site"]["index"]))
        self.band_of = dict(zip(index["names"], index["bands"], strict=True))
        self.counted = {n for n, c in zip(index["names"], index["counted"], strict=True) if c}
        self.bundles = {bundle["band"]: bundle for bundle in index["bundles"]}
        self.bands = defaultdict(set)
        for name, band in self.band_of.items():
            self.bands[band].add(name)

    def expand(self, ref):
        stored = self._read(object_path(ref))
        assert (sha256(stored).hexdigest(), len(stored)) == (ref["hash"], ref["bytes"])
        data = gzip.decompress(stored)
        assert len(data) == ref["size"]
        return data

    def members(self, ref):
        data = self.expand(ref)
        end = 4 + int.from_bytes(data[:4])
        head, found = json.loads(data[4:end]), {}
        for name, size in zip(head["names"], head["sizes"], strict=True):
            found[name] = data[end : (end := end + size)]
        assert end == len(data)
        return found

    def bundle_of(self, name):
        return self.members(self.bundles[self.band_of[name]])

    def kind_of(self, name):
        return self.bundles[self.band_of[name]]["kind"]

    def shared(self):
        return self.members(ref) if (ref := self.root["site"]["shared"]) else {}

    def titles(self):
        titles = json.loads(self.expand(self.root["site"]["titles"]))
        return dict(zip(self.index["names"], titles, strict=True))

    def memory(self):
        return json.loads(self.expand(self.root["memory"]))

    def files(self):
        """Each file, from its home."""
        return {
            name: data
            for band, bundle in self.bundles.items()
            for name, data in self.members(bundle).items()
            if self.band_of[name] == band
        }

    def covers(self, kind="reads"):
        bands = (band for band, bundle in self.bundles.items() if bundle["kind"] == kind)
        return [len(self.bands[band] & self.counted) for band in bands]
