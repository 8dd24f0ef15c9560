import os

import pytest

from heartrelay_shared.basics.errors import InputError, StudyError
from heartrelay_shared.basics.files import write_atomically
from heartrelay_shared.basics.locks import is_in_use, sole_use
from heartrelay_shared.link.address import Address


def test_a_failed_write_leaves_the_old_content_and_no_litter(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "model.json", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(tmp_path / "model.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_folder_has_one_user_at_a_time(tmp_path):
    with sole_use(tmp_path, "is taken"):
        assert is_in_use(tmp_path)
        with pytest.raises(StudyError, match="is taken"), sole_use(tmp_path, "is taken", 0):
            pass
    assert not is_in_use(tmp_path)


@pytest.mark.parametrize("text", ["localhost:7443", "127.0.0.1:1", "[::1]:65535", "a-b.example:80"])
def test_an_address_reads_back_as_it_was_given(text):
    assert str(Address.parse(text)) == text


@pytest.mark.parametrize(
    "text", ["localhost", ":80", "a:0", "a:65536", "http://a:80", "a b:80", "::1:80"]
)
def test_a_bad_address_is_explained(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        Address.parse(text)
