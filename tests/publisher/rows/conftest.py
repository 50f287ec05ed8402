import pytest

from tests.support.tables import read_table


@pytest.fixture
def read(tmp_path):
    def read(content, key="key", name="table", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, key, **options)

    return read
