import subprocess
import sys
from contextlib import ExitStack

import pytest

from benchmarks.harness import environment_of, unpacked_release
from tests.study.local import LocalStudy


@pytest.fixture
def study(tmp_path, small_fleet):
    return LocalStudy(tmp_path, small_fleet)


@pytest.fixture(scope="session")
def release():
    """A checkout of the first release."""
    with ExitStack() as stack:
        try:
            folder = stack.enter_context(unpacked_release())
        except subprocess.CalledProcessError:
            pytest.skip("the release is not in this checkout's history")
        yield folder


@pytest.fixture(scope="session")
def released(release):
    """Starts the first release's `heartrelay ARGUMENTS`, and gives the process."""
    started = []

    def start(*arguments):
        command = [sys.executable, "-m", "heartrelay", *map(str, arguments)]
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(
            subprocess.Popen(command, env=environment_of(release), cwd=release, **output)
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
