"""What each party is sent once the roll is closed."""

from functools import cached_property

from heartrelay_server.training.masking.state import SumState
from heartrelay_server.training.masking.unmasking import Shares
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.privacy.masking.ring import Ring, outcome_claim


class Seating:
    """The roll and everyone's keys. A new one is made for each phase."""

    def __init__(self, state: SumState, signed: bool) -> None:
        self._state = state
        self._all = pb.Contribute.FromString(state.records["seating"])
        self.ring = Ring.from_roll(self._all.roll, signed)
        self.seats = {party: seat for seat, party in enumerate(state.heading.seats) if party}
        self.dropped = frozenset(state.heading.dropped)
        self.survivors = {p: seat for p, seat in self.seats.items() if seat not in self.dropped}

    def step_for(self, party: str) -> pb.MaskingStep:
        seat, heading = self.seats[party], self._state.heading
        if heading.phase == "contribute":
            known = range(len(self.ring)) if self.ring.signed else self.ring.holders(seat)
            keys = {number: self._all.keys[number] for number in known}
            asked = pb.Contribute(
                question=self._question, roll=self._all.roll, own_seat=seat, keys=keys
            )
            return pb.MaskingStep(contribute=asked)
        if heading.phase == "confirm":
            return pb.MaskingStep(confirm=pb.Outcome(dropped=heading.dropped))
        given = self._state.replies("contribute")
        sealed = {
            peer: given[heading.seats[peer]].contribution.sealed_shares[seat]
            for peer in self.ring.neighbours(seat)
            if peer not in self.dropped
        }
        outcome = pb.Outcome(
            dropped=heading.dropped, sealed_shares=sealed, confirmations=self._confirmations
        )
        return pb.MaskingStep(reveal=outcome)

    def shares(self) -> Shares:
        given = self._state.answers("reveal")
        return {self.seats[party]: shares.by_seat for party, shares in given.items()}

    def signing_key(self, party: str) -> bytes:
        return self._all.keys[self.seats[party]].credential.public_key

    @cached_property
    def claim(self) -> bytes:
        """What each survivor signs."""
        settings = pb.Task.FromString(self._state.records["template"]).settings
        keys = {seat: key.public_key for seat, key in self._all.keys.items()}
        sum_id = bytes.fromhex(self._state.heading.sum_id)
        return outcome_claim(self.ring.view(sum_id, settings, self._question, keys), self.dropped)

    @cached_property
    def _question(self) -> pb.Question:
        return pb.Question.FromString(self._state.records["question"])

    @cached_property
    def _confirmations(self) -> dict[int, bytes]:
        return {self.seats[p]: signed for p, signed in self._state.answers("confirm").items()}
