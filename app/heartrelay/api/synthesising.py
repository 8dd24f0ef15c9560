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
    """Write a fleet of synthetic runners, as a folder of plain tables for each.

    Args:
        out: The fleet's folder.
        people: How many.
        runs: Each person has from half to one and a half times this many.
        minutes: About how long a run lasts.
        faults: Scales the sensor's faults: 1 is an ordinary watch, and 0 a perfect one.
        seed: The same seed gives the same people.
        progress: Called with what is being done, the steps finished and the steps in all.

    Returns:
        The `SyntheticFleet` that was written.

    Examples:
        >>> import heartrelay, tempfile
        >>> _ = heartrelay.synth(fleet := tempfile.mkdtemp(), people=2, runs=1, minutes=5)
        >>> len(heartrelay.read(f"{fleet}/synthetic-02"))
        1
    """
    fleet = SyntheticFleet(people, runs, minutes, faults, seed)
    write_fleet(fleet, Path(out), SYNTHETIC_LABEL, progress)
    return fleet
