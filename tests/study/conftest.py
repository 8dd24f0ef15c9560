import pytest

from tests.study.local import LocalStudy


@pytest.fixture
def study(tmp_path, small_fleet):
    return LocalStudy(tmp_path, small_fleet)
