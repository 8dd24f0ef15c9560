import io
import os
import subprocess
import sys
import tarfile

import pytest

from benchmarks.harness import ROOT
from tests.study.local import LocalStudy

RELEASE = "9ed85fe82957215db68981e7c9c15a363561b431"


@pytest.fixture
def study(tmp_path, small_fleet):
    return LocalStudy(tmp_path, small_fleet)


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """Starts the first release's `heartrelay ARGUMENTS`, and gives the process."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("the release is not in this checkout's history")
    folder, started = tmp_path_factory.mktemp("release"), []
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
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
