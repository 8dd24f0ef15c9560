"""Writing files so that a crash leaves the old content or the new, never half."""

import os
import secrets
from pathlib import Path

from heartrelay_shared.basics.errors import InputError

PathLike = str | os.PathLike[str]


def write_atomically(
    path: PathLike, content: bytes | str, *, private: bool = False, durable: bool = True
) -> None:
    """Replace `path` in one step, making its folder if need be.

    A `private` file is readable by its owner alone from its first byte. Caches turn `durable`
    off, and skip the wait for the disk.
    """
    data = content.encode() if isinstance(content, str) else content
    if Path(path).is_char_device() or Path(path).is_fifo():  # /dev/stdout and pipes
        Path(path).write_bytes(data)
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    mode = 0o600 if private else 0o666
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                file.write(data)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def refuse_overwrite(output: PathLike | None, *inputs: object) -> None:
    """Stop before a result replaces the file that it is made from. Arrays in `inputs` pass."""
    if output is None or not Path(output).exists():
        return
    paths = [Path(source) for source in inputs if isinstance(source, str | os.PathLike)]
    if any(path.exists() and path.samefile(output) for path in paths):
        raise InputError(f"{output}: is also an input; choose another name for the result")
