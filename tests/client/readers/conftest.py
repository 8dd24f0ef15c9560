import pytest

import heartrelay
from benchmarks.read_samples import invented_run


@pytest.fixture(scope="session")
def run():
    return invented_run()


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file, whose name tells nothing of the format unless given."""

    def save(content, name="file"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read_all(saved):
    return lambda content, **options: heartrelay.read(saved(content), **options)


@pytest.fixture
def read(read_all):
    """The only recording in this content."""

    def only(content, **options):
        (recording,) = read_all(content, **options)
        return recording

    return only
