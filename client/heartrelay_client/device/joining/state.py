"""The folder in which a device keeps its key and its place in a study."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import write_atomically
from heartrelay_shared.basics.json_files import opened_json
from heartrelay_shared.basics.locks import sole_use
from heartrelay_shared.link import keys
from heartrelay_shared.link.invitation import Invitation

FORMAT = 1
STATE_FILE, KEY_FILE = "device.json", "device.key"


@dataclass
class _Saved:
    name: str
    authority: str
    ticket_serial: str | None = None
    """Of the invitation that `certificate` was given for."""
    certificate: str | None = None
    participants: dict[str, int] = field(default_factory=dict)


class DeviceState:
    def __init__(self, folder: Path, invitation: Invitation) -> None:
        self.folder = folder
        self._ticket_serial = keys.serial_of(invitation.ticket.certificate)
        self._saved = self._load(invitation)
        if not (folder / KEY_FILE).exists() and self._saved.certificate is None:
            write_atomically(folder / KEY_FILE, keys.new_key(), private=True)
        try:
            self.key = (folder / KEY_FILE).read_text()
            keys.private_key(self.key)
            if self.identity:
                keys.require_pair(self.identity)
        except (OSError, ValueError):
            raise InputError(
                f"{folder}: its key or certificate is missing or damaged; join with a new "
                "invitation and a new --state"
            ) from None

    @property
    def identity(self) -> keys.Identity | None:
        """None until this very invitation has been used."""
        if self._saved.certificate is None or self._saved.ticket_serial != self._ticket_serial:
            return None
        return keys.Identity(self.key, self._saved.certificate)

    def admit(self, certificate: str) -> None:
        self._saved.ticket_serial, self._saved.certificate = self._ticket_serial, certificate
        self._save()

    def numbers_for(self, names: Sequence[str]) -> dict[str, int]:
        """The server knows a site's people by these alone. No number is ever given out again."""
        known = self._saved.participants
        if newcomers := [name for name in names if name not in known]:
            first = max(known.values(), default=0) + 1
            known.update((name, number) for number, name in enumerate(newcomers, first))
            self._save()
        return {name: known[name] for name in names}

    def _load(self, invitation: Invitation) -> _Saved:
        path = self.folder / STATE_FILE
        if not path.exists():
            return _Saved(invitation.name, invitation.authority)
        with opened_json(path, "device state", FORMAT) as document:
            saved = _Saved(**{key: value for key, value in document.items() if key != "format"})
            is_this_study = keys.serial_of(saved.authority) == keys.serial_of(invitation.authority)
        if not is_this_study:
            raise InputError(f"{self.folder}: belongs to another study; choose another --state")
        if saved.name != invitation.name:
            raise InputError(f"{self.folder}: belongs to {saved.name}; choose another --state")
        return saved

    def _save(self) -> None:
        text = json.dumps({"format": FORMAT, **asdict(self._saved)}, indent=1) + "\n"
        write_atomically(self.folder / STATE_FILE, text, private=True)


@contextmanager
def opened_state(folder: Path, invitation: Invitation) -> Iterator[DeviceState]:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made a folder: {error.strerror}; choose another --state"
        ) from error
    with sole_use(folder, "is in use by another `heartrelay join`"):
        yield DeviceState(folder, invitation)
