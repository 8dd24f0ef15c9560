"""The file that lets one device enrol, once. docs/file-formats.md describes it."""

import json
from dataclasses import dataclass

from heartrelay_shared.basics.files import PathLike, write_atomically
from heartrelay_shared.basics.json_files import opened_json
from heartrelay_shared.link import keys
from heartrelay_shared.link.address import Address

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Invitation:
    name: str
    address: Address
    authority: str
    """The only certificate that the device trusts."""
    ticket: keys.Identity
    """Good for enrolment, and nothing else."""

    def save(self, path: PathLike) -> None:
        document = {
            "format": FORMAT,
            "name": self.name,
            "address": str(self.address),
            "authority": self.authority,
            **self.ticket._asdict(),
        }
        write_atomically(path, json.dumps(document, indent=1) + "\n", private=True)


def load_invitation(path: PathLike) -> Invitation:
    with opened_json(path, "invitation", FORMAT) as document:
        invitation = Invitation(
            str(document["name"]),
            Address.parse(document["address"]),
            document["authority"],
            keys.Identity(document["key"], document["certificate"]),
        )
        try:
            keys.certificate(invitation.authority)
            keys.require_pair(invitation.ticket)
        except ValueError:
            raise ValueError("a key or certificate in it is damaged") from None
        return invitation
