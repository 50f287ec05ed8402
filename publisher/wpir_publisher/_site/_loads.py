"""A read is a page with all that it loads. This says which files are which."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from .._bands import Role
from .._links import is_page
from ._survey import Survey

# A file goes in the shared bundle only if this many pages load it, or half of them.
_MANY_PAGES = 8
# Every reader pays for a shared file, and for a copy only those who read its band.
_BANDS_IN_A_VISIT = 3


class Loads:
    def __init__(self, survey: Survey, large_bytes: float) -> None:
        self._loads, self._names = survey.loads, survey.names
        sizes = np.array(survey.sizes, np.float64)
        self.large = sizes > large_bytes
        self._large = set(np.flatnonzero(self.large).tolist())
        pages = self._pages(survey)
        self._page_count = len(pages)
        self.roles = np.full(len(sizes), Role.OTHER if pages else Role.READ, np.int8)

        @cache
        def with_its_loads(file: int) -> set[int]:
            return self._reach([file])

        # A file that a page reaches in two ways counts twice, which is near enough.
        self._loaders: Counter[int] = Counter()
        direct = Counter(file for page in pages for file in self._loads.get(page, ()))
        for file, count in direct.items():
            for reached in with_its_loads(file) if file in self._loads else (file,):
                self._loaders[reached] += count
        self.roles[list(self._loaders.keys() - self._large)] = Role.LOADED
        self.roles[pages] = Role.READ
        self.roles[[file for file in self._large if is_page(self._names[file])]] = Role.READ

        @cache
        def share(file: int) -> float:
            reached = with_its_loads(file) if file in self._loads else {file} - self._large
            return sum(survey.sizes[part] / self._loaders[part] for part in reached)

        self.weights = sizes
        loading = [page for page in pages if page in self._loads]
        self.weights[loading] += [sum(map(share, self._loads[page])) for page in loading]

    def loaded_by(self, files: Iterable[int]) -> set[int]:
        """All that the reader loads when it shows these files, apart from large ones."""
        # A style sheet by itself is shown as text.
        shown = (f for f in files if f in self._loads and not self._names[f].endswith(".css"))
        return self._reach({load for file in shown for load in self._loads[file]})

    def shared(self, loads_of_bands: Mapping[int, set[int]]) -> set[int]:
        bands = Counter(file for loads in loads_of_bands.values() for file in loads)
        fewest_bands = max(2, len(loads_of_bands) / _BANDS_IN_A_VISIT)
        fewest_pages = min(_MANY_PAGES, self._page_count / 2)
        return {
            file
            for file, count in bands.items()
            if count >= fewest_bands and self._loaders[file] >= fewest_pages
        }

    def _pages(self, survey: Survey) -> list[int]:
        """A page that is only ever shown in another's frame is no read of its own."""
        pages = {n for n, name in enumerate(self._names) if is_page(name)} - self._large
        loaded = {load for loads in set(self._loads.values()) for load in loads}
        framed = {p for p in pages & loaded if not survey.linked[p]}
        framed -= {p for p in framed if self._names[p].rpartition("/")[2] == "index.html"}
        return sorted(pages - (framed and framed & self.loaded_by(pages - framed)))

    def _reach(self, files: Iterable[int]) -> set[int]:
        found = set(files) - self._large
        pending = list(found)
        while pending:
            for load in self._loads.get(pending.pop(), ()):
                if load not in found and load not in self._large:
                    found.add(load)
                    pending.append(load)
        return found
