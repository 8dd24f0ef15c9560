"""The server's side of a masked sum: it passes sealed shares along, and learns only the total."""

import math
import secrets
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from heartrelay_server.training.checks import expect
from heartrelay_server.training.cohort import Answer, Cohort
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link.wire import InvalidMessage
from heartrelay_shared.privacy.masking import SMALLEST_GROUP, fixed_point, primitives

MOST_TRIES = 12
_PROBE_KEY = primitives.private_key(bytes(primitives.SEED_BYTES))


class Sum(NamedTuple):
    terms: Floats
    people: tuple[str, ...]


class _StartAgain(Exception):
    """This try cannot finish, so another starts with new keys. Names any device that restarted."""


def masked_sum(cohort: Cohort, question: pb.Question, length: int) -> Sum:
    """The sum of no one, if too few people remain to hide each other."""
    restarts: Counter[str] = Counter()
    for _ in range(MOST_TRIES):
        if len(cohort.members) < SMALLEST_GROUP:
            return Sum(np.zeros(length), ())
        try:
            return _Try(cohort, length).run(question)
        except _StartAgain as restarted:
            restarts.update(restarted.args)
            for name in restarted.args:
                if restarts[name] > cohort.patience.attempts:
                    cohort.leave_out(name, "kept losing its keys during a masked sum")
    raise StudyError(f"a masked sum failed {MOST_TRIES} times, as devices kept dropping out of it")


def neighbourhoods(seats: int, smallest_group: int) -> list[list[int]]:
    """For each seat of a ring, itself and those nearest. In a small group that is everyone."""
    reach = max(math.ceil(2 * math.log2(seats)), smallest_group)
    return [
        sorted({(seat + step) % seats for step in range(-reach, reach + 1)})
        for seat in range(seats)
    ]


class _Try:
    def __init__(self, cohort: Cohort, length: int) -> None:
        self._cohort, self._length = cohort, length
        self._sum_id = secrets.token_bytes(16)
        self._names: list[str] = []
        self._near: list[list[int]] = []
        self._keys: list[pb.PublicKeys] = []

    def run(self, question: pb.Question) -> Sum:
        self._seat_everyone()
        sealed = self._collect_sealed_shares()
        total, survivors = self._collect_masked_terms(question, sealed)
        shares = self._collect_shares(survivors)
        for seat in sealed:
            total += self._correction(seat, survivors, shares)
        try:
            terms = fixed_point.unpack(total, self._length, len(survivors))
        except OverflowError:
            raise StudyError(
                "a masked sum came out as noise: a device broke the protocol, and masks hide which"
            ) from None
        return Sum(terms, tuple(sorted(self._names[seat] for seat in survivors)))

    def _seat_everyone(self) -> None:
        step = pb.MaskingStep(sum_id=self._sum_id, offer_keys=pb.Empty())
        seen: set[bytes] = set()

        def keys_in(_: str, reply: pb.Reply) -> pb.PublicKeys:
            keys: pb.PublicKeys = expect(reply, "keys")
            for key in (keys.sealing, keys.masking):
                try:
                    primitives.agree(_PROBE_KEY, key)
                except ValueError:
                    raise InvalidMessage("an unusable public key") from None
                if key in seen:
                    raise InvalidMessage("a public key that is in use")
                seen.add(key)
            return pb.PublicKeys(sealing=keys.sealing, masking=keys.masking)

        offers = list(self._cohort.ask_all(keys_in, masking=step))
        if len(offers) < SMALLEST_GROUP:
            raise _StartAgain
        secrets.SystemRandom().shuffle(offers)
        self._names, self._keys = [name for name, _ in offers], [keys for _, keys in offers]
        self._near = neighbourhoods(len(offers), self._cohort.largest_minimum_group)

    def _collect_sealed_shares(self) -> dict[int, Mapping[int, bytes]]:
        def neighbourhood(seat: int) -> pb.Neighbourhood:
            return pb.Neighbourhood(
                own_seat=seat, keys={s: self._keys[s] for s in self._near[seat]}
            )

        def sealed_in(seat: int, reply: pb.Reply) -> Mapping[int, bytes]:
            shares = _shares(expect(reply, "sealed_shares"), primitives.SEALED_BYTES)
            if shares.keys() != set(self._near[seat]) - {seat}:
                raise InvalidMessage("shares for the wrong neighbours")
            return shares

        return dict(self._ask(range(len(self._names)), "share_secrets", neighbourhood, sealed_in))

    def _collect_masked_terms(
        self, question: pb.Question, sealed: dict[int, Mapping[int, bytes]]
    ) -> tuple[int, set[int]]:
        def masked_question(seat: int) -> pb.MaskedQuestion:
            senders = [peer for peer in self._near[seat] if peer != seat and peer in sealed]
            shares = {sender: sealed[sender][seat] for sender in senders}
            return pb.MaskedQuestion(question=question, sealed_shares=shares)

        def terms_in(_: int, reply: pb.Reply) -> int:
            if len(expect(reply, "masked_terms")) != self._length * fixed_point.LANE_BYTES:
                raise InvalidMessage("masked terms of the wrong size")
            return fixed_point.from_bytes(reply.masked_terms)

        total, survivors = 0, set()
        for seat, terms in self._ask(sealed, "answer", masked_question, terms_in):
            total += terms
            survivors.add(seat)
        if len(survivors) < SMALLEST_GROUP:
            raise _StartAgain
        return total, survivors

    def _collect_shares(self, survivors: set[int]) -> dict[int, Mapping[int, bytes]]:
        """By holder. Silence here is not held against a device, whose terms are in already."""
        seats = {self._names[seat]: seat for seat in survivors}
        tasks = {
            name: self._task("unmask", pb.Survivors(seats=survivors.intersection(self._near[seat])))
            for name, seat in seats.items()
        }
        tolerated = (pb.FAILURE_LOST_SECRETS, pb.FAILURE_GROUP_TOO_SMALL)
        answers = self._cohort.ask_once(
            tasks, lambda _, reply: _shares(reply.shares, primitives.SEED_BYTES), tolerated
        )
        return {seats[name]: shares for name, shares in answers}

    def _correction(
        self, seat: int, survivors: set[int], shares: dict[int, Mapping[int, bytes]]
    ) -> int:
        """What takes a survivor's self mask, or a dropout's pairwise masks, out of the total."""
        near = self._near[seat]
        peers = {peer: self._keys[peer].masking for peer in near if peer in survivors}
        if not peers:
            return 0
        held = {peer: shares[peer][seat] for peer in near if seat in shares.get(peer, ())}
        seed = primitives.combine(held, near)
        if seed is None:
            raise _StartAgain
        if seat in survivors:
            return -primitives.mask(seed, self._length)
        return primitives.pairwise_masks(seed, seat, peers, self._length)

    def _ask(
        self,
        seats: Iterable[int],
        phase: str,
        content: Callable[[int], Any],
        parse: Callable[[int, pb.Reply], Answer],
    ) -> Iterable[tuple[int, Answer]]:
        """A device that restarted has lost its keys. Starting again keeps it in the study."""
        seat_of = {self._names[seat]: seat for seat in seats}
        tasks = {name: self._task(phase, content(seat)) for name, seat in seat_of.items()}

        def parse_or_none(name: str, reply: pb.Reply) -> Answer | None:
            return None if reply.HasField("failure") else parse(seat_of[name], reply)

        restarted = []
        for name, answer in self._cohort.ask(tasks, parse_or_none, [pb.FAILURE_LOST_SECRETS]):
            if answer is None:
                restarted.append(name)
            else:
                yield seat_of[name], answer
        if restarted:
            raise _StartAgain(*restarted)

    def _task(self, phase: str, content: Any) -> bytes:
        return self._cohort.task(masking=pb.MaskingStep(sum_id=self._sum_id, **{phase: content}))


def _shares(message: pb.Shares, size: int) -> dict[int, bytes]:
    if any(len(share) != size for share in message.by_seat.values()):
        raise InvalidMessage("a share of the wrong size")
    return dict(message.by_seat)
