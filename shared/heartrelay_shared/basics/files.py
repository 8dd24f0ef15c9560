"""Writing files so that a crash leaves the old content or the new, never half."""

import os
import secrets
import sys
from contextlib import suppress
from pathlib import Path

from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.progress import log

PathLike = str | os.PathLike[str]
ON_WINDOWS = sys.platform == "win32"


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
                if private and durable:  # a cache inherits from its folder
                    _restrict_on_windows(draft)
                file.write(data)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            draft.replace(target)
            if durable:
                sync_folder(target.parent)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def remove_drafts(folder: Path) -> None:
    """Those that `write_atomically` was killed in the middle of. No one may be writing there."""
    for draft in folder.glob("." + "[0-9a-f]" * 16 + ".tmp"):
        draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Until its folder is on the disk, a power cut can undo a file's new name or its removal."""
    with suppress(OSError):  # Windows and some network drives cannot, and need not
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def make_private_folder(folder: Path) -> None:
    """A folder for its owner alone. One that exists is left as it is. Raises OSError."""
    if not folder.is_dir():
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        _restrict_on_windows(folder)
        sync_folder(folder.absolute().parent)


def _restrict_on_windows(path: Path) -> None:
    """Windows ignores a file's mode, and goes by its access list."""
    if not ON_WINDOWS:
        return
    import subprocess

    owner = "*S-1-3-4:" + ("(OI)(CI)F" if path.is_dir() else "F")  # the well-known Owner Rights
    command = ["icacls", str(path), "/inheritance:r", "/grant:r", owner]
    if subprocess.run(command, capture_output=True, check=False).returncode:
        log.warning("%s: could not be closed to this computer's other users", path)


def refuse_overwrite(output: PathLike | None, *inputs: object) -> None:
    """Stop before a result replaces the file that it is made from. Arrays in `inputs` pass."""
    if output is None or not Path(output).exists():
        return
    paths = [Path(source) for source in inputs if isinstance(source, str | os.PathLike)]
    if any(path.exists() and path.samefile(output) for path in paths):
        raise InputError(f"{output}: is also an input; choose another name for the result")
