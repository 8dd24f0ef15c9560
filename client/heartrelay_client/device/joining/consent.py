"""What the device's owner has agreed to. Anything beyond it waits for their approval."""

import json
from pathlib import Path

from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.files import write_atomically
from heartrelay_shared.basics.json_files import opened_json
from heartrelay_shared.link.plan import Plan, covers, differences, plan_from_json, plan_to_json

FORMAT = 1
APPROVED_FILE, ASKED_FILE = "approved.json", "asked.json"


class NeedsApproval(StudyError):
    """The text says what is new in the study's plan."""


class Consent:
    """Kept in files of its own, so that the owner can approve while `join` runs.

    To join is to agree to the invitation's plan. Where that states none, it is to agree to the
    first plan that the server announces, and to no other.
    """

    def __init__(self, folder: Path, invited: Plan | None) -> None:
        self._folder, self._invited = folder, invited
        self._first: Plan | None = None

    @property
    def approved(self) -> list[Plan]:
        """The latest first."""
        plans = (self._read(APPROVED_FILE), self._invited, self._first)
        return [plan for plan in plans if plan is not None]

    @property
    def pending(self) -> Plan | None:
        asked = self._read(ASKED_FILE)
        return None if asked is None or self._covers(asked) else asked

    def require(self, asked: Plan, *, lasting: bool = False) -> None:
        """A first plan is `lasting` where later runs of `join` may start without the owner."""
        if not (approved := self.approved):
            self._first = asked
            if lasting:
                self._write(APPROVED_FILE, asked)
        elif not self._covers(asked):
            if asked != self._read(ASKED_FILE):
                self._write(ASKED_FILE, asked)
            raise NeedsApproval(
                f"the study asks for more than was approved: {differences(approved[0], asked)}"
            )

    def settle(self) -> None:
        """The study no longer asks for what was waiting."""
        (self._folder / ASKED_FILE).unlink(missing_ok=True)

    def approve(self, plan: Plan) -> None:
        self._write(APPROVED_FILE, plan)

    def _covers(self, asked: Plan) -> bool:
        return any(covers(plan, asked) for plan in self.approved)

    def _read(self, name: str) -> Plan | None:
        if not (self._folder / name).exists():
            return None
        with opened_json(self._folder / name, "plan", FORMAT) as document:
            return plan_from_json(document["plan"])

    def _write(self, name: str, plan: Plan) -> None:
        text = json.dumps({"format": FORMAT, "plan": plan_to_json(plan)}, indent=1) + "\n"
        write_atomically(self._folder / name, text, private=True)
