"""Who has been in which of a study's masked sums, kept from one training to the next."""

import hashlib
import json
from collections import UserDict
from pathlib import Path

from heartrelay_server.study.authority_apart import required_authority
from heartrelay_server.study.departures import DEPARTURES_FILE
from heartrelay_server.training.masking import Groups
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import write_atomically
from heartrelay_shared.basics.json_files import opened_json
from heartrelay_shared.basics.plurals import counted
from heartrelay_shared.basics.progress import log
from heartrelay_shared.model.training import Training
from heartrelay_shared.privacy.masking import SMALLEST_GROUP

FORMAT = 1
GROUPS_FILE = "groups.json"


def stored_groups(study: Path) -> Groups:
    """They start afresh once anyone has been revoked or has withdrawn, since the next model must
    then be of exactly those who remain."""
    records, authority = _Saved(study / GROUPS_FILE), required_authority(study)
    if records.get("authority", b"") != (authority or b""):
        records.clear()
    groups = Groups(records, authority)
    listed = study / DEPARTURES_FILE
    departures = hashlib.sha256(listed.read_bytes() if listed.exists() else b"").digest()
    if records.get("departures") != departures:
        if len(groups.cells.parties) and not authority:
            log.warning(
                "someone has gone since the last masked training, so the difference between its "
                "sums and the next can reveal their statistics"
            )
        groups.start_afresh()
        records.update(departures=departures, authority=authority or b"")
    return groups


def groups_for(study: Path, training: Training) -> Groups:
    if training.secure:
        return stored_groups(study)
    if required_authority(study):
        raise InputError(f"{study}: its authority is apart from the server, so it needs --secure")
    return Groups()


def warn_of_newcomers(count: int) -> None:
    if 0 < count < SMALLEST_GROUP:
        log.warning(
            "%s joined since the last masked training, so the difference between its sums and the "
            "next can reveal their statistics",
            counted(count, "person has", "people have"),
        )


class _Saved(UserDict[str, bytes]):
    """A mapping that is on the disk after each change."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        if path.exists():
            with opened_json(path, "record of groups", FORMAT) as document:
                self.data = {key: bytes.fromhex(text) for key, text in document["records"].items()}

    def __setitem__(self, key: str, value: bytes) -> None:
        if self.data.get(key) != value:
            self.data[key] = value
            records = {name: saved.hex() for name, saved in self.data.items()}
            text = json.dumps({"format": FORMAT, "records": records})
            write_atomically(self._path, text, private=True)
