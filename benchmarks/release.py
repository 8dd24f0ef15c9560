"""The last release, to compare with and to take part in trainings."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

from benchmarks.harness import ROOT

RELEASE = "9ed85fe82957215db68981e7c9c15a363561b431"
ROOMS = ("app", "client", "server", "shared")


def environment_of_release(folder: Path) -> dict[str, str] | None:
    """Unpack it there, for `python -m heartrelay`. None if it is not in this checkout's history."""
    archive = subprocess.run(["git", "archive", RELEASE, *ROOMS], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(folder / room) for room in ROOMS)}
