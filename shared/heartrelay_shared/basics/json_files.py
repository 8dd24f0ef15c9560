"""Opening and laying out the versioned JSON files that users keep."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import orjson

from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike

LARGEST_BYTES = 50_000_000


@contextmanager
def opened_json(path: PathLike, kind: str, newest_format: int) -> Iterator[dict[str, Any]]:
    """Yield a file's object. A missing key or bad value met in the block is blamed on the file."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(LARGEST_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    try:
        document = json.loads(content)
        if not isinstance(document, dict):
            raise ValueError("it holds no JSON object")
        if not isinstance(document["format"], int | float) or not document["format"] >= 1:
            raise ValueError(f"its format must be a number from 1, not {document['format']!r}")
        if document["format"] > newest_format:
            raise ValueError(
                f"it has format {document['format']!r}, and this release reads up to "
                f"{newest_format}; upgrade heartrelay"
            )
        yield document
    except KeyError as error:
        raise InputError(f"{path}: is not a usable {kind}: it lacks {error}") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not a usable {kind}: it is not JSON, nor any text") from error
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not a usable {kind}: it is not JSON ({error})") from error
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: is not a usable {kind}: {error}") from error


def laid_out(value: Any, margin: str = "") -> str:
    """JSON with a matrix's row or a term on each line: easier to read, and faster to write."""
    inner = margin + "  "
    if isinstance(value, dict) and "formula" in value:
        return json.dumps(value)
    if isinstance(value, dict) and value:
        ends = "{}"
        lines = [f"{json.dumps(key)}: {laid_out(item, inner)}" for key, item in value.items()]
    elif isinstance(value, list | tuple) and value and isinstance(value[0], dict | list | tuple):
        ends = "[]"
        lines = [laid_out(item, inner) for item in value]
    elif isinstance(value, list) and set(map(type, value)) == {float} and math.isfinite(sum(value)):
        return orjson.dumps(value).decode().replace(",", ", ")  # far faster than json
    else:
        return json.dumps(value, allow_nan=False)
    return f"{ends[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{margin}{ends[1]}"
