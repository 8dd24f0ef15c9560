"""A large study's refit, in a process of its own. On a thread it would hold up every visit."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress

from heartrelay_server.study.standing.charter import Charter
from heartrelay_server.study.standing.contributions import Contributions
from heartrelay_server.study.standing.editions import Editions
from heartrelay_server.study.standing.open_fit import refit
from heartrelay_server.study.store import opened_store
from heartrelay_shared.basics.errors import HeartrelayError, StudyError


def refit_apart(charter: Charter) -> None:
    environment = os.environ | {
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    command = [sys.executable, "-m", __name__]
    ended = subprocess.run(
        command, input=pickle.dumps(charter), stdout=subprocess.PIPE, env=environment
    )
    if ended.returncode:
        cause = ended.stdout.decode(errors="replace").strip()
        raise StudyError(cause or f"the refit ended with status {ended.returncode}")


def _main() -> None:
    with suppress(AttributeError):  # Windows has none
        os.nice(5)
    charter = pickle.load(sys.stdin.buffer)
    try:
        with opened_store(charter.study) as store:
            refit(charter, Contributions(store), Editions(store, charter))
    except HeartrelayError as error:
        print(error)
        sys.exit(1)


if __name__ == "__main__":
    _main()
