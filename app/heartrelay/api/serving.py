"""`serve`: run a study's server until one training ends, or for as long as the study stands."""

import math
import threading
from functools import partial
from pathlib import Path
from typing import Unpack

from heartrelay.reports.outputs import remove_outputs, require_writable, write_outputs
from heartrelay_server.study.hosting import host
from heartrelay_server.study.statement import training_to_serve
from heartrelay_server.study.store import opened_store
from heartrelay_server.training.coordinator import Coordinator
from heartrelay_server.training.patience import PHASE_WAIT_S, Patience
from heartrelay_server.training.result import Result
from heartrelay_shared.basics.arguments import require_seconds, require_whole
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.progress import Progress, silent
from heartrelay_shared.link.address import Address
from heartrelay_shared.model.training import TrainingOptions


def serve(
    study: PathLike,
    *,
    devices: int,
    out: PathLike | None = None,
    standing: bool = False,
    stop: threading.Event | None = None,
    listen: str | None = None,
    wait_s: float | None = None,
    timeout_s: float = Patience.timeout_s,
    attempts: int = Patience.attempts,
    quorum: int | None = None,
    progress: Progress = silent,
    **training: Unpack[TrainingOptions],
) -> Result:
    """Wait for `devices` connections, train, give each device its model, and return the result.

    An interrupted training of the same options goes on. After `wait_s`, training starts with
    whoever is there. A person who is silent for `timeout_s` at each of `attempts` is left out, and
    fewer than `quorum` people is an error; unless given, that is half of those who started.
    `listen` is the HOST:PORT to bind, where that is not the study's address. `training` options
    that are not given are those that the study's invitations state.

    A `standing` study takes visits at any time. Once `devices` have contributed it keeps `out`
    current, until another thread sets `stop`, and then returns the latest result, or raises
    StudyError if there is none. There `wait_s` limits each phase of a masked round, and `quorum`
    is half of `devices` unless given.

    >>> import heartrelay, tempfile, threading
    >>> root = tempfile.mkdtemp()
    >>> _ = heartrelay.synth(f"{root}/fleet", people=1, runs=2, minutes=5)
    >>> heartrelay.init_study(f"{root}/study", address="localhost:27443", clean="iqr")
    >>> heartrelay.invite(f"{root}/study", "ana", out=f"{root}/ana.invite")
    >>> device = f"{root}/ana.invite", f"{root}/fleet/synthetic-01"
    >>> threading.Thread(target=heartrelay.join, args=device).start()
    >>> heartrelay.serve(f"{root}/study", devices=1).people
    ('ana',)
    """
    require_whole("devices", devices, 1)
    require_seconds("wait", wait_s)
    if out is not None:
        require_writable(Path(out))
    with opened_store(Path(study)) as store:
        chosen = training_to_serve(store, **training)
    fewest = quorum if quorum is not None else math.ceil(devices / 2) if standing else 1
    patience = Patience(timeout_s=timeout_s, attempts=attempts, quorum=fewest)
    bound = None if listen is None else Address.parse(listen)
    if standing and chosen.guarantee:
        raise InputError("a standing study cannot have an epsilon: each refit would spend it again")
    if standing:
        from heartrelay_server.study.standing.charter import Charter
        from heartrelay_server.study.standing.hosting import stand

        phase_s = PHASE_WAIT_S if wait_s is None else wait_s
        charter = Charter(Path(study), chosen, devices, patience, phase_s)
        return stand(charter, partial(_keep_current, out), stop or threading.Event(), bound)
    coordinator = Coordinator(
        training=chosen,
        patience=patience,
        publish=None if out is None else partial(write_outputs, out=Path(out)),
        progress=progress,
    )
    return host(
        Path(study), coordinator, devices=devices, listen=bound, wait_s=wait_s, quorum=quorum
    )


def _keep_current(out: PathLike | None, result: Result | None) -> None:
    if out is not None and result is not None:
        write_outputs(result, Path(out))
    elif out is not None:
        remove_outputs(Path(out))
