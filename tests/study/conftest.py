import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from benchmarks.harness import unpacked_release
from tests.study.local import LocalStudy


@pytest.fixture
def study(tmp_path, small_fleet):
    return LocalStudy(tmp_path, small_fleet)


@pytest.fixture(scope="session")
def released():
    """Starts the first release's `heartrelay ARGUMENTS`, and gives the process."""
    stack = ExitStack()
    try:
        folder = stack.enter_context(unpacked_release())
    except subprocess.CalledProcessError:
        pytest.skip("the release is not in this checkout's history")
    started = []
    rooms = os.pathsep.join(str(folder / room) for room in ("app", "client", "server", "shared"))

    def start(*arguments):
        command = [sys.executable, "-m", "heartrelay", *map(str, arguments)]
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        environment = os.environ | {"PYTHONPATH": rooms}
        started.append(subprocess.Popen(command, env=environment, cwd=folder, **output))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
    stack.close()
