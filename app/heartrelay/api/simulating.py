"""`simulate`: train on a whole fleet from one machine."""

import os
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, cast

from heartrelay.api.inputs import Fleet, people_from
from heartrelay.reports.outputs import require_writable, write_outputs
from heartrelay.simulation.in_process import run_in_process
from heartrelay.simulation.owner import Owner
from heartrelay.simulation.people import SYNTHETIC_LABEL, InMemory, people_in
from heartrelay.simulation.summaries import summarised
from heartrelay.simulation.timetable import timetable_for
from heartrelay_client.data.cache import Cache
from heartrelay_client.data.person import Source
from heartrelay_client.data.runs import for_model
from heartrelay_client.device.allowed_models import own_columns
from heartrelay_client.device.policy import Policy
from heartrelay_client.readers.frames import is_readable
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_server.training.coordinator import Coordinator
from heartrelay_server.training.result import Result, Timetable
from heartrelay_shared.basics.arguments import require_choice, require_share
from heartrelay_shared.basics.durations import in_seconds
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.progress import Progress, silent
from heartrelay_shared.model.spec import ModelSpec
from heartrelay_shared.model.training import Engine, Training, TrainingOptions

if TYPE_CHECKING:
    from heartrelay.simulation.synthetic.fleet import SyntheticFleet


class SimulateOptions(TrainingOptions, ReadOptions, total=False):
    """The options of training, and those that settle an ambiguous file."""


def simulate(
    fleet: "Fleet | SyntheticFleet",
    *,
    out: PathLike | None = None,
    policy: Policy | None = None,
    dropout: float = 0.0,
    availability: float | PathLike | None = None,
    devices: int | None = None,
    wait_s: float | timedelta | None = None,
    engine: Engine = "in-process",
    ray_address: str | None = None,
    progress: Progress = silent,
    **options: Unpack[SimulateOptions],
) -> Result:
    """Train as a study would, with each person as a device of their own.

    `fleet` is a folder with a subfolder for each person, their recordings by name, or a
    `SyntheticFleet`. `out` receives model.json, result.json, report.html and, except for a
    `SyntheticFleet`, each personal model. `dropout` is the chance that a device misses a message.
    The "ray" `engine` is Flower's, on this machine or on the cluster at `ray_address` (HOST:PORT).

    With a pattern of `availability`, such as "weekdays:0.8" or a table of visits, the result's
    `timetable` has the days until a standing study's first model, open and masked. `devices` and
    `wait_s` are then those of `serve`; unless given, the first model waits for half of the fleet.
    """
    given: dict[str, Any] = dict(options)
    reading = cast(
        ReadOptions, {key: given.pop(key) for key in options if key in ReadOptions.__annotations__}
    )
    training = Training.from_options(**given)
    require_share("dropout", dropout)
    require_choice("engine", engine, Engine)
    if out is not None:
        require_writable(Path(out))
    sources, synthetic = _sources(fleet, reading, training.specification)
    days = timetable_for(availability, list(sources), devices, in_seconds(wait_s), training.seed)
    noise_seed = given.get("seed")
    coordinator = Coordinator(
        training=training,
        progress=progress,
        synthetic=synthetic,
        is_seeded=noise_seed is not None,
        publish=None if out is None else partial(_publish, days, Path(out)),
    )
    keeps_models = out is not None and (isinstance(fleet, Mapping) or is_readable(fleet))
    # Whoever simulates owns the files, and has chosen the columns that the model reads.
    policy = replace(policy or Policy(), columns=own_columns(training.specification))
    owner = Owner(policy, Path(out).absolute() if out and keeps_models else None, noise_seed)
    if engine == "ray" or ray_address is not None:
        from heartrelay.simulation.on_ray import run_on_ray

        return replace(
            run_on_ray(coordinator, sources, owner, dropout, ray_address), timetable=days
        )
    ready = summarised(sources, training, progress)
    participants = {name: owner.participant(name, source) for name, source in ready.items()}
    return replace(run_in_process(coordinator, participants, dropout), timetable=days)


def _publish(days: Timetable | None, out: Path, result: Result) -> None:
    write_outputs(replace(result, timetable=days), out)


def _sources(
    fleet: "Fleet | SyntheticFleet", reading: ReadOptions, spec: ModelSpec
) -> tuple[Mapping[str, Source], bool]:
    """Each person's source by name, and whether the fleet is synthetic."""
    if isinstance(fleet, str | os.PathLike):
        cache = Cache()
        cache.prune()
        return people_in(Path(fleet), cache, reading), (Path(fleet) / SYNTHETIC_LABEL).is_file()
    from heartrelay.simulation.synthetic.fleet import SyntheticFleet, SyntheticPerson  # loads SciPy

    if isinstance(fleet, SyntheticFleet):
        return {fleet.name(n): SyntheticPerson(fleet, n) for n in range(fleet.people)}, True
    people = people_from(fleet, for_model(reading, spec))
    return {name: InMemory(runs) for name, runs in people.items()}, False
