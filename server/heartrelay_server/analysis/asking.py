"""Putting an analysis to devices: under masks, or to sites that answer with their own sums."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from heartrelay_server.analysis.fitting import MOST_ROUNDS, analysed
from heartrelay_server.analysis.result import Analysis
from heartrelay_server.training.cohort import Cohort
from heartrelay_server.training.masked_sum import masked_sum
from heartrelay_server.training.masking import Sum
from heartrelay_shared.analysis.spec import AnalysisSpec
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.progress import Progress
from heartrelay_shared.privacy.masking import party_of
from heartrelay_shared.queries.analysis import AnalysisQuery, Census


def ask(
    cohort: Cohort, spec: AnalysisSpec, least: int, progress: Progress, look: Callable[[], None]
) -> Analysis:
    """`look` is called before each sum and before the result, and may raise to stop it."""
    cohort.prepare(progress)
    groups: list[tuple[str, ...]] = []

    def total(query: AnalysisQuery) -> Floats:
        look()
        progress("Rounds", len(groups), MOST_ROUNDS)
        if cohort.is_masked:
            summed = masked_sum(cohort, query.question(), query.length)
        else:
            summed = _of_sites(cohort, query)
        groups.append(summed.people)
        if summed.people != groups[0]:
            lost = min(set(groups[0]).difference(summed.people))
            raise StudyError(
                "the analysis lost someone after it began, and its sums must all be of the same "
                f"people\n  {lost}: {cohort.journal.left_out.get(lost, summed.why)}"
            )
        cohort.require_quorum(len(summed.people), summed.why)
        if isinstance(query, Census):
            wanted = max(cohort.ready[name].smallest_group for name in summed.people)
            if least <= query.counts(summed.terms).complete_people < wanted:
                raise StudyError(f"an owner's policy needs {wanted} people with a complete row")
        return summed.terms

    result = analysed(spec, total, least)
    look()
    left_out = dict(sorted(cohort.journal.left_out.items()))
    return replace(result, sums="masked" if cohort.is_masked else "site", left_out=left_out)


def _of_sites(cohort: Cohort, query: AnalysisQuery) -> Sum:
    """Each site is reached through the first of its people."""
    sites: dict[str, list[str]] = {}
    for name in cohort.members:
        sites.setdefault(party_of(name)[0], []).append(name)
    firsts = {people[0]: people for people in sites.values()}
    tasks = dict.fromkeys(firsts, cohort.task(question=query.question()))
    answers = dict(cohort.ask(tasks, lambda _, reply: query.read(reply)))
    for first in firsts.keys() - answers.keys():
        for name in firsts[first][1:]:
            cohort.leave_out(name, cohort.journal.left_out[first])
    terms = sum((answers[first] for first in sorted(answers)), np.zeros(query.length))
    return Sum(terms, tuple(sorted(name for first in answers for name in firsts[first])))
