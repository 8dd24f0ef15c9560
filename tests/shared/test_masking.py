import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from heartrelay_shared.privacy.masking import (
    first_protocol,
    fixed_point,
    primitives,
    shamir,
    threshold,
)

TERMS = st.floats(-1e21, 1e21).filter(lambda term: term == 0 or abs(term) > 1e-12)


@given(st.lists(st.lists(TERMS, min_size=3, max_size=3), min_size=1, max_size=8))
def test_packed_vectors_add_exactly(vectors):
    total = sum(fixed_point.pack(np.array(vector)) for vector in vectors)
    exact = [math.fsum(column) for column in zip(*vectors, strict=True)]
    assert fixed_point.unpack(total, 3, len(vectors)).tolist() == exact


@pytest.mark.parametrize("term", [2.0**70, -(2.0**70), math.inf, math.nan])
def test_overflow_is_an_error_and_never_a_clip(term):
    with pytest.raises(OverflowError):
        fixed_point.pack(np.array([1.0, term]))


def test_pairwise_masks_cancel():
    seeds = {seat: bytes([seat]) * 16 for seat in range(4)}
    keys = {seat: primitives.public_key(seed) for seat, seed in seeds.items()}
    masks = [
        first_protocol.pairwise_masks(seed, seat, {s: k for s, k in keys.items() if s != seat}, 5)
        for seat, seed in seeds.items()
    ]
    assert all(masks)
    assert sum(masks) == 0


@given(holders=st.integers(3, 9), seed=st.binary(min_size=16, max_size=16))
def test_a_majority_of_shares_gives_the_seed_and_fewer_do_not(holders, seed):
    seats = [7 * seat for seat in range(holders)]
    shares = first_protocol.split(seed, seats)
    chosen = random.Random(holders).sample(seats, threshold(holders))
    assert first_protocol.combine({seat: shares[seat] for seat in chosen}, seats) == seed
    assert first_protocol.combine({seat: shares[seat] for seat in chosen[1:]}, seats) is None


@given(holders=st.integers(1, 70), entropy=st.binary(min_size=128, max_size=128))
def test_a_majority_of_shares_gives_many_secrets_at_once(holders, entropy):
    secrets = shamir.secret_from(entropy)
    shares = shamir.split(secrets, holders)
    chosen = random.Random(holders).sample(range(holders), threshold(holders))
    assert shamir.combine({place: shares[place] for place in chosen}, holders) == secrets
    assert shamir.combine({place: shares[place] for place in chosen[1:]}, holders) is None


def test_shares_lie_on_a_polynomial_of_full_degree():
    """By plain differences: those of order 4 vanish at degree 3, and those of order 3 do not."""
    secret = shamir.secret_from(bytes(range(64)))
    values = np.array([np.frombuffer(s, "<u2") for s in [secret, *shamir.split(secret, 7)]], int)
    assert not (np.diff(values, 4, axis=0) % shamir.PRIME).any()
    assert (np.diff(values, 3, axis=0) % shamir.PRIME).any(axis=1).all()
