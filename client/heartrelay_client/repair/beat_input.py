"""Finding the beats to repair in a file, a recording or an array."""

from typing import Unpack, cast

from numpy.typing import ArrayLike

from heartrelay_client.readers import read_column, read_recording
from heartrelay_client.readers.frames import Readable, is_readable, name_of
from heartrelay_client.recordings.columns import time_column
from heartrelay_client.recordings.read_options import ReadOptions
from heartrelay_client.recordings.recording import Recording
from heartrelay_client.repair.beats import Beats
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import InputError


def load(
    source: Readable | Recording | ArrayLike, events: bool, **reading: Unpack[ReadOptions]
) -> tuple[Beats, str]:
    """The beats, and what to call them in a message."""
    if is_readable(source) and events:
        name, values = name_of(source), _beat_times_in(source, reading)
    elif isinstance(source, Recording) or is_readable(source):
        if events:
            raise InputError("events goes with beat times; a recording holds intervals")
        recording = read_recording(source, **reading)
        if not len(recording.rr_ms):
            raise InputError(
                f"{recording.source}: has no beat intervals. Name their column with --use-column "
                "rr=HEADER, or give --events for beat times. `heartrelay clean` takes heart rates"
            )
        return Beats.of(recording), recording.source
    else:
        name = "the given beats"
        values = time_column(name, cast(ArrayLike, source))
    try:
        return Beats.from_times(values) if events else Beats.from_intervals(values), name
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def _beat_times_in(path: Readable, reading: ReadOptions) -> Floats:
    """The only column, or the one named as the time."""
    named = [pair.partition("=") for pair in reading.get("use_column") or ()]
    column = next((header for role, _, header in named if role.strip() == "time"), "1")
    # Read in the role of intervals, an empty row keeps its place.
    options: ReadOptions = {**reading, "use_column": [f"rr={column}"]}
    found = read_column(path, None if column.isdecimal() else column, **options)
    if found is None:
        raise InputError(
            f"{name_of(path)}: --events needs a table of beat times. "
            "Where it has several columns, name theirs with --use-column time=HEADER"
        )
    return found[1]
