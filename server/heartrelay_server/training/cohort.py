"""The people in a training or an analysis: asking them, and leaving out the silent."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, TypeVar

from heartrelay_server.grids.direct import REJECTED, DirectGrid
from heartrelay_server.training.journal import Journal
from heartrelay_server.training.masking import Groups
from heartrelay_server.training.patience import Patience
from heartrelay_server.training.reasons import reason_for
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.progress import Progress, log
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link import flower, wire
from heartrelay_shared.link.plan import Plan
from heartrelay_shared.privacy.masking import SMALLEST_GROUP

Answer = TypeVar("Answer")
Parse = Callable[[str, pb.Reply], Answer]
"""Reads a person's reply, or raises InvalidMessage."""

MOST_WARNINGS, MOST_REASONS = 50, 5


class Cohort:
    def __init__(
        self,
        grid: flower.Grid,
        nodes: Mapping[str, int],
        plan: Plan,
        patience: Patience,
        journal: Journal,
        groups: Groups | None = None,
    ) -> None:
        self.patience, self.journal = patience, journal
        self.is_masked, self.is_noised = plan.masked, plan.settings.HasField("privacy")
        self.bytes_sent = self.bytes_received = 0
        self.members = {
            name: nodes[name] for name in journal.enlisted if name not in journal.left_out
        }
        self.groups = groups or Groups()
        self.ready: dict[str, pb.Ready] = {}
        """What each person said of their release and their policy as they got ready."""
        self.warnings: set[str] = set()
        """Those that are given once in a training."""
        self._grid = grid
        self._names = {node: name for name, node in self.members.items()}
        self._settings = plan.settings

    def task(self, **action: Any) -> bytes:
        task = pb.Task(settings=self._settings, group_size=len(self.members), **action)
        return task.SerializeToString()

    def prepare(self, progress: Progress) -> None:
        """Have everyone read and clean their files, and learn who can take part."""
        invited = len(self.members)
        progress("Devices ready", 0, invited)
        asked = pb.Prepare(masked=self.is_masked)
        answers = self.ask_all(lambda _, reply: wire.expect(reply, "ready"), prepare=asked)
        for done, (name, ready) in enumerate(answers, 1):
            self.ready[name] = ready
            progress("Devices ready", done, invited)

    def ask_all(self, parse: Parse[Answer], **action: Any) -> Iterator[tuple[str, Answer]]:
        return self.ask(dict.fromkeys(self.members, self.task(**action)), parse)

    def ask(
        self, tasks: Mapping[str, bytes], parse: Parse[Answer], tolerated: Collection[int] = ()
    ) -> Iterator[tuple[str, Answer]]:
        """Yield each answer. Whoever is still silent after the last attempt is left out."""
        pending = dict(tasks)
        for _ in range(self.patience.attempts):
            if pending:
                yield from self.ask_once(pending, parse, tolerated)
        for name in pending:
            self.leave_out_as_silent(name)

    def ask_once(
        self, pending: dict[str, bytes], parse: Parse[Answer], tolerated: Collection[int] = ()
    ) -> Iterator[tuple[str, Answer]]:
        """Yield each answer, and leave only the silent in `pending`.

        A failure that is `tolerated` goes to `parse`. Any other leaves its sender out.
        """
        asked = list(pending.items())
        self.bytes_sent += sum(len(task) for _, task in asked)
        messages = (flower.message_to(self.members[name], task) for name, task in asked)
        # Ours take them one at a time, which saves memory. Flower's goes through them twice.
        outgoing = messages if isinstance(self._grid, DirectGrid) else list(messages)
        for message in self._grid.send_and_receive(outgoing, timeout=self.patience.timeout_s):
            name = self._names.get(message.metadata.src_node_id, "")
            if name not in pending or (message.has_error() and message.error.code != REJECTED):
                continue
            del pending[name]
            if message.has_error():
                self.leave_out(name, message.error.reason or "was rejected")
                continue
            payload = flower.payload_of(message)
            self.bytes_received += len(payload)
            try:
                reply = wire.decode(pb.Reply, payload)
                if reply.HasField("failure") and reply.failure not in tolerated:
                    self.leave_out(name, reason_for(reply.failure))
                    continue
                answer = parse(name, reply)
            except wire.InvalidMessage as error:
                self.leave_out(name, f"sent {error}")
            else:
                yield name, answer

    def leave_out_as_silent(self, name: str) -> None:
        attempts = self.patience.attempts
        self.leave_out(name, f"was silent at {attempts} attempt{'s' * (attempts > 1)}")

    def leave_out(self, name: str, reason: str) -> None:
        del self.members[name]
        self.set_aside(name, reason)

    def set_aside(self, name: str, reason: str) -> None:
        """Keep someone out of the masked sums to come. They are still given the model."""
        if name in self.journal.left_out:
            return
        self.journal.leave_out(name, reason)
        if len(self.journal.left_out) <= MOST_WARNINGS:
            log.warning("left out %s: %s", name, reason)
        if len(self.journal.left_out) == MOST_WARNINGS:
            log.warning("anyone else who is left out is named in the result only")

    def require_quorum(self, people: int, why: str = "") -> None:
        """`why` is the reason that a masked sum gave for being of no one."""
        needed = max(self.patience.quorum, SMALLEST_GROUP if self.is_masked else 1)
        if people >= needed:
            return
        rule = "the quorum is" if needed == self.patience.quorum else "--secure needs"
        count = f"{people} of {len(self.journal.enlisted)} people remain, and {rule} {needed}"
        reasons = [f"{name}: {why}" for name, why in self.journal.left_out.items()]
        if len(reasons) > MOST_REASONS:
            reasons[MOST_REASONS:] = [f"and {len(reasons) - MOST_REASONS:,} more who were left out"]
        verb = "analyse" if self._settings.HasField("analysis") else "train"
        raise StudyError("\n  ".join([f"cannot {verb}: {why or count}", *reasons]))
