"""A masked sum in four steps, with each person masking, as devices of release 0.1 know it."""

import math
import secrets
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from heartrelay_server.training.cohort import Answer, Cohort
from heartrelay_server.training.masking.unmasking import Sum, unpacked
from heartrelay_server.training.reasons import NO_SAFE_GROUP, why_set_aside
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link.wire import InvalidMessage, expect
from heartrelay_shared.privacy.groups import parties_of
from heartrelay_shared.privacy.masking import (
    SMALLEST_GROUP,
    first_protocol,
    fixed_point,
    primitives,
)


class TryAgain(Exception):
    """This try cannot finish, so another starts with new keys. Names anyone who restarted."""


def neighbourhoods(seats: int, smallest_group: int) -> list[list[int]]:
    """For each seat of a ring, itself and those nearest. In a small group that is everyone."""
    reach = max(math.ceil(2 * math.log2(seats)), smallest_group)
    return [
        sorted({(seat + step) % seats for step in range(-reach, reach + 1)})
        for seat in range(seats)
    ]


class FirstProtocol:
    """One try. These devices cannot check the group, so the server alone keeps their demands."""

    def __init__(self, cohort: Cohort, people: list[str], length: int) -> None:
        self._cohort, self._people, self._length = cohort, people, length
        self._sum_id = secrets.token_bytes(16)
        self._had_sums = len(cohort.groups.cells.parties) > 0
        self._names: list[str] = []
        self._near: list[list[int]] = []
        self._keys: list[pb.PublicKeys] = []

    def run(self, question: pb.Question) -> Sum:
        self._seat_everyone()
        sealed = self._collect_sealed_shares()
        masked = self._collect_masked_terms(question, sealed)
        survivors, set_aside = self._safe_survivors(masked)
        if not survivors:
            return Sum.of_no_one(self._length, NO_SAFE_GROUP[self._had_sums])
        total = sum(masked[seat] for seat in survivors)
        shares = self._collect_shares(survivors)
        for seat in sealed:
            total += self._correction(seat, survivors, shares)
        terms = unpacked(total, self._length, len(survivors))
        for name, reason in set_aside.items():
            self._cohort.set_aside(name, reason)
        return Sum(terms, tuple(sorted(self._names[seat] for seat in survivors)))

    def _seat_everyone(self) -> None:
        seen: set[bytes] = set()

        def keys_in(_: str, reply: pb.Reply) -> pb.PublicKeys:
            keys: pb.PublicKeys = expect(reply, "keys")
            for key in (keys.sealing, keys.masking):
                if not primitives.is_usable(key):
                    raise InvalidMessage("an unusable public key")
                if key in seen:
                    raise InvalidMessage("a public key that is in use")
                seen.add(key)
            return pb.PublicKeys(sealing=keys.sealing, masking=keys.masking)

        tasks = dict.fromkeys(self._people, self._task("offer_keys", pb.Empty()))
        offers = list(self._cohort.ask(tasks, keys_in))
        if len(offers) < SMALLEST_GROUP:
            raise TryAgain
        secrets.SystemRandom().shuffle(offers)
        self._names, self._keys = [name for name, _ in offers], [keys for _, keys in offers]
        largest_demand = max(map(self._smallest_group, self._names))
        self._near = neighbourhoods(len(offers), min(largest_demand, len(offers)))

    def _collect_sealed_shares(self) -> dict[int, Mapping[int, bytes]]:
        def neighbourhood(seat: int) -> pb.Neighbourhood:
            return pb.Neighbourhood(
                own_seat=seat, keys={s: self._keys[s] for s in self._near[seat]}
            )

        def sealed_in(seat: int, reply: pb.Reply) -> Mapping[int, bytes]:
            shares = _shares(expect(reply, "sealed_shares"), first_protocol.SEALED_BYTES)
            if shares.keys() != set(self._near[seat]) - {seat}:
                raise InvalidMessage("shares for the wrong neighbours")
            return shares

        return dict(self._ask(range(len(self._names)), "share_secrets", neighbourhood, sealed_in))

    def _collect_masked_terms(
        self, question: pb.Question, sealed: dict[int, Mapping[int, bytes]]
    ) -> dict[int, int]:
        def masked_question(seat: int) -> pb.MaskedQuestion:
            senders = [peer for peer in self._near[seat] if peer != seat and peer in sealed]
            shares = {sender: sealed[sender][seat] for sender in senders}
            return pb.MaskedQuestion(question=question, sealed_shares=shares)

        def terms_in(_: int, reply: pb.Reply) -> int:
            if len(expect(reply, "masked_terms")) != self._length * fixed_point.LANE_BYTES:
                raise InvalidMessage("masked terms of the wrong size")
            return fixed_point.from_bytes(reply.masked_terms)

        return dict(self._ask(sealed, "answer", masked_question, terms_in))

    def _safe_survivors(self, answered: Iterable[int]) -> tuple[set[int], dict[str, str]]:
        """And why each of the rest counts as dropped, which leaves its self mask on."""
        groups, names = self._cohort.groups, {seat: self._names[seat] for seat in answered}
        rows = {s: (groups.id_of(n), 1, self._smallest_group(n), 1) for s, n in names.items()}
        group = groups.largest_allowed(parties_of(rows.values()))
        if len(group):
            groups.record(group)
        ids = set(group["id"].tolist())
        aside = {
            names[s]: why_set_aside(row, group) for s, row in rows.items() if row[0] not in ids
        }
        return {seat for seat in rows if names[seat] not in aside}, aside

    def _smallest_group(self, name: str) -> int:
        return max(SMALLEST_GROUP, self._cohort.ready[name].smallest_group)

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
        seed = first_protocol.combine(held, near)
        if seed is None:
            raise TryAgain
        if seat in survivors:
            return -primitives.mask(seed, self._length)
        return first_protocol.pairwise_masks(seed, seat, peers, self._length)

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
            raise TryAgain(*restarted)

    def _task(self, phase: str, content: Any) -> bytes:
        step = pb.MaskingStep(sum_id=self._sum_id, keeps_minimums=True, **{phase: content})
        return self._cohort.task(masking=step)


def _shares(message: pb.Shares, size: int) -> dict[int, bytes]:
    if any(len(share) != size for share in message.by_seat.values()):
        raise InvalidMessage("a share of the wrong size")
    return dict(message.by_seat)
