"""Waiting for the devices of one training: for the first time, or after an interruption."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from heartrelay_server.study.listener import Listener
from heartrelay_server.study.roster import Person, Roster
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.plurals import counted
from heartrelay_shared.basics.progress import Progress, log
from heartrelay_shared.link.connections import LONGEST_BACKOFF_S

POLL_S = 0.02
RETURN_S = 2 * LONGEST_BACKOFF_S
"""By then, every device that was waiting for a restarted server has dialled again."""
MOST_NAMES = 10


@dataclass
class Lobby:
    listener: Listener
    roster: Roster
    devices: int
    wait_s: float | None
    progress: Progress
    meanwhile: Callable[[list[Person]], None]
    """Given those who are connected, at each look."""
    most_people: int = 0
    """That were connected at once."""

    def first_arrivals(self, job: str = "Training") -> list[str]:
        if (invited := len(self.roster.live_serials())) < self.devices:
            log.warning(
                "waiting for %d devices, but so far the study has invited %d", self.devices, invited
            )
        start = time.monotonic()
        people = self._look()
        while _devices(people) < self.devices and not _has_passed(self.wait_s, start):
            people = self._look(POLL_S)
        if not people:
            raise StudyError(f"no device connected within {self.wait_s:g} s")
        log.info("%s starts, with %d of %d devices connected.", job, _devices(people), self.devices)
        return [person.name for person in people]

    def returns(self, enlisted: list[str], expected: set[str], quorum: int) -> list[str]:
        """Who is connected once enough are there to go on. Until then, no one is timed out."""
        start, has_explained = time.monotonic(), False
        wants_more = self.devices > _devices(list(map(Person.named, enlisted)))
        log.info("Waiting for %s to come back.", listed(expected))
        while True:
            people = self._look(POLL_S)
            names = [person.name for person in people]
            is_full, missing = _devices(people) >= self.devices, expected.difference(names)
            is_enough = len(people) >= quorum and (is_full or not wants_more)
            is_late = _has_passed(RETURN_S, start)
            if (
                (is_full and not missing)
                or (is_late and is_enough)
                or _has_passed(self.wait_s, start)
            ):
                return names
            if is_late and not has_explained:
                has_explained = True
                log.warning(
                    "%d of %s connected, and %s not back; newcomers count too, --wait limits the "
                    "wait, and `study abandon` gives the training up",
                    _devices(people),
                    counted(self.devices, "device"),
                    listed(missing),
                )

    def _look(self, after_s: float = 0.0) -> list[Person]:
        time.sleep(after_s)
        people = self.listener.people()
        self.progress("Devices connected", _devices(people), self.devices)
        self.most_people = max(self.most_people, len(people))
        self.meanwhile(people)
        return people


def listed(names: set[str]) -> str:
    more = f" and {len(names) - MOST_NAMES:,} more" * (len(names) > MOST_NAMES)
    return ", ".join(sorted(names)[:MOST_NAMES]) + more or "no one"


def _devices(people: list[Person]) -> int:
    return len({person.device for person in people})


def _has_passed(seconds: float | None, start: float) -> bool:
    return seconds is not None and time.monotonic() - start >= seconds
