"""The end of each phase: who goes on, or why the sum cannot."""

from collections.abc import Mapping

from heartrelay_server.training.masking import replies, unmasking
from heartrelay_server.training.masking.groups import Groups
from heartrelay_server.training.masking.seating import Seating
from heartrelay_server.training.masking.state import SumState
from heartrelay_server.training.reasons import NO_SAFE_GROUP, reason_for, why_set_aside
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.privacy.groups import Parties, parties_of
from heartrelay_shared.privacy.masking import person_at
from heartrelay_shared.privacy.masking.ring import roll_of

_TOO_MANY_LOST = "too many devices dropped out of a masked sum"


def close_the_roll(state: SumState, groups: Groups) -> None:
    offers: dict[str, pb.Offered] = state.answers("offer")
    rows = {}
    taken: set[int | bytes] = set()
    for party, offered in offers.items():
        row = replies.row_of(party, offered, groups)
        if taken & {row[0], offered.key.public_key}:
            state.leave_out(party, "sent a key or a credential that is in use")
        else:
            rows[party] = row
            taken |= {row[0], offered.key.public_key}
    group, seats = _safe_group(state, groups, rows)
    if seats:
        keys = {seat: offers[party].key for seat, party in enumerate(seats)}
        seating = pb.Contribute(roll=roll_of(group), keys=keys)
        state.records["seating"] = seating.SerializeToString()
        state.update(phase="contribute", seats=seats)


def settle_survivors(state: SumState, groups: Groups, seating: Seating) -> None:
    """A party that is set aside here counts as dropped, so its self mask is never taken off."""
    ring, seats, rows = seating.ring, seating.seats, seating.ring.parties.tolist()
    answered = {party: rows[seats[party]] for party in state.answers("contribute")}
    group, survivors = _safe_group(state, groups, answered)
    if not survivors:
        return
    dropped = sorted(set(range(len(ring))) - {seats[party] for party in survivors})
    if not ring.holds_together(dropped) or (ring.signed and len(group) < ring.quorum):
        state.fail(_TOO_MANY_LOST, may_retry=True)
        return
    if state.guarantee and len(group) < state.guarantee.fewest_survivors(len(ring)):
        state.fail("more devices dropped out than the noise allows for", may_retry=True)
        return
    groups.record(group)
    offers = state.answers("offer")
    people = sorted(person_at(p, number) for p in survivors for number in offers[p].participants)
    state.update(phase="confirm" if ring.signed else "reveal", dropped=dropped, people=people)


def finish(state: SumState, seating: Seating) -> None:
    given = state.answers("contribute")
    masked = {seat: given[party].masked_terms for party, seat in seating.survivors.items()}
    total = unmasking.unmasked(seating.ring, masked, seating.shares(), state.heading.length)
    state.records["total"] = total.tobytes()
    state.update(phase="done")
    state.erase_replies()


def give_up(state: SumState) -> None:
    """Too few have confirmed or revealed. If any refused outright, another try would fail too."""
    codes = [reply.failure for reply in state.replies(state.heading.phase).values()]
    if refusals := [code for code in codes if code and code != pb.FAILURE_LOST_SECRETS]:
        state.fail(f"a device would not unmask a sum: {reason_for(refusals[0])}", may_retry=False)
    else:
        state.fail(_TOO_MANY_LOST, may_retry=True)


def _safe_group(
    state: SumState, groups: Groups, rows: Mapping[str, tuple[int, int, int, int]]
) -> tuple[Parties, list[str]]:
    """The largest among these parties, and their names. Without one, the sum fails."""
    group = groups.largest_allowed(parties_of(rows.values()))
    names = {row[0]: party for party, row in rows.items()}
    seats = [names.pop(own_id) for own_id in group["id"].tolist()]
    if not seats:
        state.fail(NO_SAFE_GROUP[len(groups.cells.parties) > 0], may_retry=False)
        return group, []
    for party in names.values():
        state.leave_out(party, why_set_aside(rows[party], group))
    return group, seats
