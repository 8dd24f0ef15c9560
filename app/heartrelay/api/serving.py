"""`serve`: run a study's server until one training ends."""

from functools import partial
from pathlib import Path
from typing import Unpack

from heartrelay.reports.outputs import require_writable, write_outputs
from heartrelay_server.study.hosting import host
from heartrelay_server.training.coordinator import Coordinator
from heartrelay_server.training.patience import Patience
from heartrelay_server.training.result import Result
from heartrelay_shared.basics.arguments import require_seconds, require_whole
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.progress import Progress, silent
from heartrelay_shared.link.address import Address
from heartrelay_shared.model.training import Training, TrainingOptions


def serve(
    study: PathLike,
    *,
    devices: int,
    out: PathLike | None = None,
    listen: str | None = None,
    wait_s: float | None = None,
    timeout_s: float = Patience.timeout_s,
    attempts: int = Patience.attempts,
    quorum: int = Patience.quorum,
    progress: Progress = silent,
    **training: Unpack[TrainingOptions],
) -> Result:
    """Wait for `devices` connections, train, and give each device its model.

    An interrupted training of the same options goes on from where it stood. After `wait_s`,
    training starts with whoever is there. A person who is silent for `timeout_s` at each of
    `attempts` is left out, and fewer than `quorum` people is an error. `listen` is the HOST:PORT
    to bind, where that is not the study's address.
    """
    require_whole("devices", devices, 1)
    require_seconds("wait", wait_s)
    if out is not None:
        require_writable(Path(out))
    coordinator = Coordinator(
        training=Training.from_options(**training),
        patience=Patience(timeout_s=timeout_s, attempts=attempts, quorum=quorum),
        publish=None if out is None else partial(write_outputs, out=Path(out)),
        progress=progress,
    )
    bound = None if listen is None else Address.parse(listen)
    return host(Path(study), coordinator, devices=devices, listen=bound, wait_s=wait_s)
