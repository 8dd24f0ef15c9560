import os

import numpy as np

from heartrelay_client.data.cache import Cache, CacheEntry, key_of

ENTRY = CacheEntry({"runs": ["a"]}, {"values": np.array([1.5, np.nan])})


def test_an_entry_comes_back_whole_and_any_torn_one_is_a_miss(tmp_path):
    cache, key = Cache(tmp_path), key_of("run")
    cache.store(key, ENTRY)
    assert cache.load(key).facts == ENTRY.facts
    np.testing.assert_array_equal(cache.load(key).arrays["values"], ENTRY.arrays["values"])
    (path,) = tmp_path.iterdir()
    content = path.read_bytes()
    for length in range(0, len(content), 37):
        path.write_bytes(content[:length])
        assert cache.load(key) is None


def test_a_folder_that_cannot_be_made_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    cache = Cache(tmp_path / "file" / "cache")
    cache.store(key_of("run"), ENTRY)
    assert cache.load(key_of("run")) is None


def test_pruning_takes_old_entries_and_nothing_else(tmp_path):
    cache = Cache(tmp_path)
    cache.store(key_of("old"), ENTRY)
    (tmp_path / "mine.npz").touch()
    for path in tmp_path.iterdir():
        os.utime(path, (0, 0))
    cache.store(key_of("new"), ENTRY)
    cache.prune()
    assert {path.stem for path in tmp_path.iterdir()} == {"mine", key_of("new")}
