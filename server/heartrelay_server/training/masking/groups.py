"""The server's memory of who has been summed together, so that it asks for no telling sum."""

import hashlib
import secrets
from collections.abc import Collection, MutableMapping

from heartrelay_shared.privacy.groups import Cells, Parties

Records = MutableMapping[str, bytes]
"""Where state is kept. If these outlast the process, so does the state."""


class Groups:
    """It holds no name. `authority` is the public key of an authority apart from the server."""

    def __init__(self, records: Records | None = None, authority: bytes | None = None) -> None:
        self._records = {} if records is None else records
        self.authority = authority
        if "salt" not in self._records:
            self._records["salt"] = secrets.token_bytes(16)

    @property
    def series(self) -> bytes:
        """Devices compare the groups of one series with each other."""
        return hashlib.sha256(self._records["salt"]).digest()[:16]

    @property
    def cells(self) -> Cells:
        return Cells.from_bytes(self._records.get("cells", b""))

    def without_memory(self) -> "Groups":
        """For a noised sum, which need not mind its differences from others."""
        return Groups({"salt": self._records["salt"]}, self.authority)

    def id_of(self, name: str) -> int:
        """What other parties know a device by, where no authority has given it an id."""
        keyed = hashlib.blake2b(name.encode(), digest_size=8, key=self._records["salt"])
        return int.from_bytes(keyed.digest())

    def largest_allowed(self, group: Parties) -> Parties:
        cells = self.cells
        allowed = cells.largest_allowed(group)
        return allowed if not self.authority or cells.has_majority_in(allowed) else group[:0]

    def record(self, group: Parties) -> None:
        self._records["cells"] = self.cells.after(group).to_bytes()

    def start_afresh(self) -> None:
        """Let the next group be any at all, although its difference from the last may tell.

        Where the authority is apart, devices never forget, and so neither does the server.
        """
        if not self.authority:
            self._records["cells"] = self._records["people"] = b""
            self._records["salt"] = secrets.token_bytes(16)

    def begin_training(self, people: Collection[str]) -> int:
        """Start afresh if anyone has joined, and return how many have.

        Those who are only missing are no reason to: they have not agreed to be given away.
        """
        saved = self._records.get("people", b"")
        known = {int.from_bytes(saved[start : start + 8]) for start in range(0, len(saved), 8)}
        newcomers = sum(self.id_of(name) not in known for name in people)
        had_sums = len(self.cells.parties) > 0
        if newcomers and not self.authority:
            self.start_afresh()
            self._records["people"] = b"".join(self.id_of(name).to_bytes(8) for name in people)
            return newcomers * had_sums
        return 0
