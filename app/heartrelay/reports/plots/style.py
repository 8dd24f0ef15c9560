"""The look that all pictures share, and saving them."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike, write_atomically

IMAGE_KINDS = ("png", "svg", "pdf")
CROWDED = 10_000
"""More marks than this are drawn as pixels, since a vector image of them is slow to open."""
_TIME_UNITS = (
    (3 * 86_400, 86_400, "days"),
    (3 * 3_600, 3_600, "hours"),
    (300, 60, "minutes"),
    (0, 1, "seconds"),
)


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = 9.0,
    row_height: float = 2.8,
    share_x: bool = True,
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. It needs no screen and touches no global state."""
    figure = Figure(figsize=(width, row_height * rows + 0.4), layout="constrained")
    panels = list(figure.subplots(rows, columns, sharex=share_x, squeeze=False).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#E6E6E6", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, panels


def time_axis(span_s: float) -> tuple[int, str]:
    """The seconds in a unit that suits this span, and the axis's label."""
    return next((unit, f"Time ({name})") for least, unit, name in _TIME_UNITS if span_s >= least)


def render(figure: Figure, kind: str = "png", *, dpi: int = 130) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=dpi)
    return image.getvalue()


def save(figure: Figure, path: PathLike) -> None:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in IMAGE_KINDS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    write_atomically(path, render(figure, kind))
