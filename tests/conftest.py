import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

import heartrelay
from heartrelay.cli import main
from heartrelay_shared.basics.progress import log

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

REAL_DATA = Path(os.environ.get("HEARTRELAY_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA.is_dir():
        pytest.skip(f"the real data is not at {REAL_DATA}; set HEARTRELAY_DATA")
    return REAL_DATA


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["HEARTRELAY_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def small_fleet(tmp_path_factory):
    """Four synthetic people, to be read and not changed."""
    folder = tmp_path_factory.mktemp("small") / "fleet"
    heartrelay.synth(folder, people=4, runs=4, minutes=8)
    return folder


@dataclass
class Outcome:
    code: int
    stdout: str
    stderr: str

    def json(self):
        assert self.code == 0, self.stderr
        return json.loads(self.stdout)


@pytest.fixture
def cli(capsys):
    """Runs `heartrelay ARGUMENTS` in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    yield run
    log.handlers.clear()
