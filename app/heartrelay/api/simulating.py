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
from heartrelay.simulation.people import InMemory, is_synthetic, people_in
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
from heartrelay_shared.basics.docstrings import lists_options
from heartrelay_shared.basics.durations import in_seconds
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.progress import Progress, silent
from heartrelay_shared.model.spec import ModelSpec
from heartrelay_shared.model.training import Engine, Training, TrainingOptions

if TYPE_CHECKING:
    from heartrelay.simulation.synthetic.fleet import SyntheticFleet


class SimulateOptions(TrainingOptions, ReadOptions, total=False):
    """The options of training, and those that settle an ambiguous file."""


@lists_options(TrainingOptions, ReadOptions)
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
    """Train as a study would, on one machine, with each person as a device of their own.

    Args:
        fleet: A folder with a subfolder for each person; or each person's runs by name, as
            recordings, data frames or files; or one data frame with a column `person`. Or a
            `SyntheticFleet`.
        out: The folder for model.json, result.json, report.html and, except for a `SyntheticFleet`,
            each personal model.
        policy: What every device insists on before it answers.
        dropout: The chance that a device misses a message.
        availability: When devices visit, such as "weekdays:0.8" or a table's file. The result's
            `timetable` then has the days until a standing study's first model, open and masked.
        devices: With `availability`, how many the first model waits for. By default, half of the
            fleet.
        wait_s: With `availability`, the limit on each phase of a masked round. By default a week.
        engine: Where the devices run: "in-process", or "ray" for Flower's simulation engine.
        ray_address: The HOST:PORT of a Ray cluster to run them on.
        progress: Called with what is being done, the steps finished and the steps in all.
        **options: Any of the `TrainingOptions` and the `ReadOptions`.

    Returns:
        The `Result`, with the `model` and its `errors` on held-out runs.

    Examples:
        >>> import heartrelay
        >>> result = heartrelay.simulate(heartrelay.SyntheticFleet(people=3, runs=5, minutes=6))
        >>> result.model
        <Model running by eb, 3 people>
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
        return people_in(Path(fleet), cache, reading), is_synthetic(fleet)
    from heartrelay.simulation.synthetic.fleet import SyntheticFleet, SyntheticPerson  # loads SciPy

    if isinstance(fleet, SyntheticFleet):
        return {fleet.name(n): SyntheticPerson(fleet, n) for n in range(fleet.people)}, True
    people = people_from(fleet, for_model(reading, spec))
    return {name: InMemory(runs) for name, runs in people.items()}, False
