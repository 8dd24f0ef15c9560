"""The file that lets one device enrol, once. docs/file-formats.md describes it."""

import json
from dataclasses import dataclass, field
from typing import Any, Self

from heartrelay_shared.basics.files import PathLike, write_atomically
from heartrelay_shared.basics.json_files import opened_json
from heartrelay_shared.link import keys
from heartrelay_shared.link.address import Address
from heartrelay_shared.link.plan import Plan, plan_from_json, plan_to_json
from heartrelay_shared.privacy.credentials import Endorsement

FORMAT = 2


@dataclass(frozen=True)
class Statement:
    """What a study says of itself to those whom it invites."""

    title: str = ""
    contact: str = ""
    plan: Plan | None = None

    def to_json(self) -> dict[str, Any]:
        plan = None if self.plan is None else plan_to_json(self.plan)
        return {"title": self.title, "contact": self.contact, "plan": plan}

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        plan = document.get("plan")
        return cls(
            str(document.get("title", "")),
            str(document.get("contact", "")),
            None if plan is None else plan_from_json(plan),
        )


@dataclass(frozen=True, repr=False)
class Invitation:
    name: str
    address: Address
    authority: str
    """The only certificate that the device trusts."""
    ticket: keys.Identity
    """Good for enrolment, and nothing else."""
    statement: Statement = field(default_factory=Statement)
    endorsement: Endorsement | None = None
    """From an authority apart from the server, once it has signed the invitation."""

    @property
    def format(self) -> int:
        """The first release would ignore a plan or a signature, so it must not read those."""
        return 1 if self.statement.plan is None and self.endorsement is None else FORMAT

    def save(self, path: PathLike) -> None:
        document = {
            "format": self.format,
            "name": self.name,
            **self.statement.to_json(),
            "address": str(self.address),
            "authority": self.authority,
            **self.ticket._asdict(),
            **({"endorsement": self.endorsement.to_json()} if self.endorsement else {}),
        }
        write_atomically(path, json.dumps(document, indent=1) + "\n", private=True)


def load_invitation(path: PathLike) -> Invitation:
    with opened_json(path, "invitation", FORMAT) as document:
        invitation = Invitation(
            str(document["name"]),
            Address.parse(document["address"]),
            document["authority"],
            keys.Identity(document["key"], document["certificate"]),
            Statement.from_json(document),
            Endorsement.from_json(document["endorsement"]) if "endorsement" in document else None,
        )
        try:
            keys.certificate(invitation.authority)
            keys.require_pair(invitation.ticket)
        except ValueError:
            raise ValueError("a key or certificate in it is damaged") from None
        return invitation
