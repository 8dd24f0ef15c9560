"""Summing a vector over the cohort, in the open or under masks, whichever the training asks."""

from collections.abc import Callable

import numpy as np

from heartrelay_server.training.cohort import Cohort
from heartrelay_server.training.masked_sum import Sum, masked_sum
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.generated import training_pb2 as pb


def sum_over(
    cohort: Cohort,
    length: int,
    question: pb.Question,
    terms_in: Callable[[pb.Reply], Floats],
    masked_question: pb.Question | None = None,
) -> Sum:
    """`terms_in` makes of an open reply what the device itself computes when it masks."""
    if cohort.training.secure:
        return masked_sum(cohort, masked_question or question, length)
    total, people = np.zeros(length), []
    for name, terms in cohort.ask_all(lambda _, reply: terms_in(reply), question=question):
        total += terms
        people.append(name)
    return Sum(total, tuple(sorted(people)))
