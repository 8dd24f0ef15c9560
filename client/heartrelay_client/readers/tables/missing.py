"""The ways in which a cell says that it has no value."""

import re

_MISSING = re.compile(r"|nan|nat|na|n/a|n\.a\.|null|none|nil|missing|[-–—.?:]+", re.IGNORECASE)
_FAILED = re.compile(r"#[\w/!?#]+|err:\d+|[-+]?(inf|infinity|∞)", re.IGNORECASE)


def is_missing(cell: str) -> bool:
    cell = cell.strip()
    return bool(_MISSING.fullmatch(cell) or _FAILED.fullmatch(cell))


def is_failure(cell: str) -> bool:
    """Whether it is what a failed calculation leaves, such as #DIV/0!."""
    return bool(_FAILED.fullmatch(cell))
