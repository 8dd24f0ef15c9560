import io
import zipfile

import numpy as np


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def table(columns, separator=","):
    """The text of these columns. One that is a single value is repeated."""
    rows = max(len(cells) for cells in columns.values() if np.ndim(cells))
    filled = [cells if np.ndim(cells) else [cells] * rows for cells in columns.values()]
    lines = [columns, *zip(*filled, strict=True)]
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)
