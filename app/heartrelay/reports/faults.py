"""A cleaning's faults as a table, for the terminal and the report."""

from collections import Counter

from heartrelay_client.clean.faults import DOUBTFUL, FaultyStretch
from heartrelay_shared.basics.durations import clock

FAULT_COLUMNS = ("looks like", "from", "to", "readings", "off by (bpm)")
DOUBTFUL_MEANS = (
    "Doubtful readings are far from what the effort suggests, but may be real. They are kept."
)
MOST_LISTED = 12


def fault_rows(stretches: list[FaultyStretch]) -> list[tuple[str, ...]]:
    """The longest stretches in order of time, and then a count of the others of each kind."""
    by_length = sorted(stretches, key=lambda each: -each.readings)
    rows: list[tuple[str, ...]] = [
        (
            each.kind,
            clock(each.start_s),
            clock(each.end_s),
            f"{each.readings:,}",
            "" if each.kind == DOUBTFUL else f"{each.error_bpm:+.0f}",
        )
        for each in sorted(by_length[:MOST_LISTED], key=lambda each: each.start_s)
    ]
    others = by_length[MOST_LISTED:]
    for kind, count in Counter(each.kind for each in others).most_common():
        readings = sum(each.readings for each in others if each.kind == kind)
        rows.append((f"{kind}: {count:,} more", "", "", f"{readings:,}", ""))
    return rows
