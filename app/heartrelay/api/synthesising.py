"""`synth`: write a synthetic fleet."""

from pathlib import Path

from heartrelay.simulation.people import SYNTHETIC_LABEL
from heartrelay.simulation.synthetic.fleet import SyntheticFleet, write_fleet
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.progress import Progress, silent


def synth(
    out: PathLike,
    *,
    people: int = SyntheticFleet.people,
    runs: int = SyntheticFleet.runs,
    minutes: int = SyntheticFleet.minutes,
    faults: float = SyntheticFleet.faults,
    seed: int = 0,
    progress: Progress = silent,
) -> SyntheticFleet:
    """Write a folder of plain tables for each person. `SyntheticFleet` explains the options."""
    fleet = SyntheticFleet(people, runs, minutes, faults, seed)
    write_fleet(fleet, Path(out), SYNTHETIC_LABEL, progress)
    return fleet
