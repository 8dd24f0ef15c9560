"""One masked sum as a state machine, for devices that need never be online together."""

import secrets
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from heartrelay_server.training.masking import closing, replies, unmasking
from heartrelay_server.training.masking.groups import Groups, Records
from heartrelay_server.training.masking.seating import Seating
from heartrelay_server.training.masking.state import SumHeading, SumState
from heartrelay_server.training.masking.unmasking import Sum
from heartrelay_server.training.reasons import reason_for
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link.wire import InvalidMessage
from heartrelay_shared.privacy import credentials
from heartrelay_shared.privacy.masking import party_of


class MaskedSum:
    """`phase` goes from "offer" by "contribute" and "reveal" to "done", or else to "failed".

    Where the authority is apart, "confirm" comes before "reveal". All of the state is in
    `records`, so the same records give the same sum after a restart.
    """

    def __init__(self, records: Records, groups: Groups) -> None:
        self._state = SumState(records)
        self._groups = groups.without_memory() if self._state.guarantee else groups
        self._heading = self._state.heading

    @classmethod
    def start(
        cls,
        records: Records,
        groups: Groups,
        parties: Mapping[str, Sequence[int]],
        template: pb.Task,
        question: pb.Question | None = None,
        length: int = 0,
    ) -> Self:
        """`parties` numbers each device's people. Each task is `template` and a step."""
        SumState.begin(records, SumHeading(secrets.token_hex(16)))
        records["template"], records["series"] = template.SerializeToString(), groups.series
        started = cls(records, groups)
        for party, numbers in parties.items():
            started.add(party, numbers)
        if question is not None:
            started.pose(question, length)
        return started

    def add(self, party: str, numbers: Sequence[int]) -> None:
        """Ask one more party, or ask for other people of it. Only while offers are open."""
        assert self.phase == "offer"
        if self._state.asked.get(party) != sorted(numbers) and not self._has_answered(party):
            self._state.ask(party, sorted(numbers))

    def pose(self, question: pb.Question, length: int) -> None:
        """Keys can be gathered before the question is known."""
        assert self.phase == "offer"
        self._state.records["question"] = question.SerializeToString()
        self._state.update(length=length)

    @property
    def phase(self) -> str:
        return self._heading.phase

    @property
    def left_out(self) -> dict[str, str]:
        """The parties whose terms will not be in the sum, and why."""
        return self._state.left_out

    @property
    def may_retry(self) -> bool:
        """Whether a sum that failed was only unlucky, so that another with new keys may succeed."""
        return self._heading.may_retry

    @property
    def waiting(self) -> set[str]:
        return {party for party in self._state.asked if self._is_due(party)}

    @property
    def can_finish(self) -> bool:
        """Whether this phase has all that it needs, so that nothing is gained by waiting."""
        if self.phase == "confirm":
            return len(self._state.answers("confirm")) >= self._seating.ring.quorum
        return self.phase == "reveal" and unmasking.are_enough(
            self._seating.ring, self._seating.survivors.values(), self._seating.shares()
        )

    @property
    def result(self) -> Sum:
        if self.phase != "done":
            return Sum.of_no_one(self._heading.length, self._heading.why)
        return Sum(np.frombuffer(self._state.records["total"]).copy(), tuple(self._heading.people))

    def task_for(self, party: str) -> bytes | None:
        if not self._is_due(party):
            return None
        if self.phase == "offer":
            series, numbers = self._state.records["series"], self._state.asked[party]
            step = pb.MaskingStep(offer=pb.Offer(series=series, participants=numbers))
        else:
            step = self._seating.step_for(party)
        step.sum_id = bytes.fromhex(self._heading.sum_id)
        return self._state.records["template"] + pb.Task(masking=step).SerializeToString()

    def receive(self, party: str, reply: pb.Reply) -> None:
        """A reply that is not due does nothing. An invalid one counts as a refusal, and raises."""
        if not self._is_due(party):
            return None
        if reply.HasField("failure"):
            return self._refused(party, reply, reason_for(reply.failure))
        try:
            self._check(party, reply)
        except InvalidMessage as error:
            self._refused(party, pb.Reply(failure=pb.FAILURE_INTERNAL), f"sent {error}")
            raise
        return self._state.keep(party, reply)

    def advance(self) -> None:
        """Close the phase with those who have answered."""
        if self.phase in ("offer", "contribute"):
            for party in self.waiting:
                self._state.leave_out(party, "did not answer in time")
        if self.phase == "offer":
            closing.close_the_roll(self._state, self._groups)
        elif self.phase == "contribute":
            closing.settle_survivors(self._state, self._groups, self._seating)
        elif self.phase in ("confirm", "reveal") and not self.can_finish:
            closing.give_up(self._state)
        elif self.phase == "confirm":
            self._state.update(phase="reveal")
        elif self.phase == "reveal":
            closing.finish(self._state, self._seating)
        vars(self).pop("_seating", None)

    def withdraw(self, party: str) -> None:
        """Erase all trace of a party. If its terms are in the sum for good, the sum fails."""
        heading = self._heading
        is_in = any(party_of(person)[0] == party for person in heading.people)
        self._state.erase(party)
        self._state.update(seats=["" if seated == party else seated for seated in heading.seats])
        if is_in:
            self._state.fail("someone withdrew from a masked sum", may_retry=True)
        vars(self).pop("_seating", None)

    @cached_property
    def _seating(self) -> Seating:
        return Seating(self._state, signed=bool(self._groups.authority))

    def _has_answered(self, party: str) -> bool:
        return party in self._state.replies(self.phase)

    def _is_due(self, party: str) -> bool:
        if self.phase not in replies.ANSWERS or party not in self._state.asked:
            return False
        if party in self.left_out or self._has_answered(party):
            return False
        if self.phase == "reveal" and self._groups.authority:
            return bool(self._state.replies("confirm").get(party, pb.Reply()).confirmation)
        return True

    def _refused(self, party: str, reply: pb.Reply, reason: str) -> None:
        self._state.keep(party, reply)
        if self.phase in ("offer", "contribute"):
            self._state.leave_out(party, reason)

    def _check(self, party: str, reply: pb.Reply) -> None:
        if reply.WhichOneof("answer") != replies.ANSWERS[self.phase]:
            raise InvalidMessage("an answer to another question")
        if self.phase == "offer":
            sum_id = bytes.fromhex(self._heading.sum_id)
            return replies.check_offer(
                reply.offered, self._state.asked[party], sum_id, self._groups
            )
        seating = self._seating
        ring, seat = seating.ring, seating.seats[party]
        if self.phase == "contribute":
            replies.check_contribution(reply.contribution, ring, seat, self._heading.length)
        elif self.phase == "reveal":
            replies.check_shares(reply.shares, ring, seat, seating.dropped)
        elif not credentials.has_signed(
            seating.signing_key(party), reply.confirmation, seating.claim
        ):
            raise InvalidMessage("a confirmation of something else")
        return None
