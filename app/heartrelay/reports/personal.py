"""The personal report. It shows recordings, so it stays on the device."""

from collections import defaultdict
from collections.abc import Sequence

from heartrelay.reports import wording
from heartrelay.reports.markup import bullets, figures, folded, note, section, write_page
from heartrelay.reports.run import RunPart
from heartrelay_shared.basics.files import PathLike
from heartrelay_shared.basics.plurals import counted


def write_personal_report(
    path: PathLike, parts: Sequence[RunPart], remarks: Sequence[str], notices: Sequence[str]
) -> None:
    """`parts` come latest first, and the first is open."""
    totals: dict[str, float] = defaultdict(float)
    for part in parts:
        for zone, seconds in part.seconds_in_zones.items():
            totals[zone] += seconds
    runs = (folded(part.title, part.content, is_open=part is parts[0]) for part in parts)
    write_page(
        path,
        "Your heart rate",
        note("This page holds your readings. It was made on your device, and sent to no one."),
        figures((wording.clock(seconds), f"in zone: {zone}") for zone, seconds in totals.items()),
        *map(note, remarks),
        section(counted(len(parts), "recording"), *runs),
        section("Left out", bullets(notices)) if notices else "",
        private=True,
    )
