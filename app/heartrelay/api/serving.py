"""`serve`: run a study's server for one training or analysis, or while the study stands."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any, Unpack, overload

from heartrelay.reports.analysis import write_analysis
from heartrelay.reports.outputs import remove_outputs, require_writable, write_outputs
from heartrelay_server.analysis.result import Analysis
from heartrelay_server.study.analysing import AnalysisHost
from heartrelay_server.study.hosting import host
from heartrelay_server.study.statement import job_given, statement_of, training_to_serve
from heartrelay_server.study.store import opened_store
from heartrelay_server.training.coordinator import Coordinator
from heartrelay_server.training.patience import PHASE_WAIT_S, Patience
from heartrelay_server.training.result import Result
from heartrelay_shared.analysis.disclosure import SMALLEST_CELL
from heartrelay_shared.analysis.spec import AnalysisSpec
from heartrelay_shared.analysis.variables import SITE
from heartrelay_shared.basics.arguments import require_seconds, require_whole
from heartrelay_shared.basics.docstrings import lists_options
from heartrelay_shared.basics.durations import in_seconds
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike, remove_drafts
from heartrelay_shared.basics.progress import Progress, silent
from heartrelay_shared.link.address import Address
from heartrelay_shared.link.plan import Plan, analysis_in
from heartrelay_shared.model.training import TrainingOptions


@overload
def serve(study: PathLike, *, devices: int, analyze: None = None, **options: Any) -> Result: ...
@overload
def serve(study: PathLike, *, devices: int, analyze: str, **options: Any) -> Analysis: ...
@lists_options(TrainingOptions)  # type: ignore[misc]
def serve(
    study: PathLike,
    *,
    devices: int,
    out: PathLike | None = None,
    standing: bool = False,
    stop: threading.Event | None = None,
    listen: str | None = None,
    wait_s: float | timedelta | None = None,
    timeout_s: float | timedelta = Patience.timeout_s,
    attempts: int = Patience.attempts,
    quorum: int | None = None,
    analyze: str | None = None,
    categories: Mapping[str, Sequence[object]] | None = None,
    sport: str | None = None,
    min_cell: int = SMALLEST_CELL,
    progress: Progress = silent,
    **training: Unpack[TrainingOptions],
) -> Result | Analysis:
    """Run a study's server: wait for the devices, train, and give each its model.

    An interrupted training of the same options goes on. Options that are not given are those that
    the study's invitations state.

    Args:
        study: The study's folder.
        devices: How many to wait for. A site counts as one.
        out: The folder for the model, the result and the report.
        standing: Take visits at any time, and once `devices` have contributed keep `out` current.
        stop: A standing study returns when another thread sets this.
        listen: The HOST:PORT to bind, where that is not the study's address.
        wait_s: After this long, start with whoever is there. In a standing study it limits each
            phase of a masked round, and is a week unless given.
        timeout_s: The silence after which a person is asked again.
        attempts: How often a silent person is asked before being left out.
        quorum: The fewest people to make a model from. Unless given, it is half of those who
            started, or in a standing study half of `devices`.
        analyze: A formula to fit in place of training, as for `heartrelay.analyze`. Every category
            in it must be declared.
        categories: The levels of each column of an analysis that is not numbers, the reference
            first.
        sport: Whose recordings an analysis measures. It is running, or cycling for a measure of
            power.
        min_cell: An analysis refuses a category with fewer people.
        progress: Called with what is being done, the steps finished and the steps in all.
        **training: Any of the `TrainingOptions`.

    Returns:
        The `Result`, which in a standing study is the latest. With a formula, or if invitations
        state one and no training is asked for, the `Analysis`.

    Raises:
        StudyError: Too few people remain, or a standing study is stopped before its first model.

    Examples:
        >>> import heartrelay, tempfile, threading
        >>> root = tempfile.mkdtemp()
        >>> study, invitation = f"{root}/study", f"{root}/ana.invite"
        >>> _ = heartrelay.synth(f"{root}/fleet", people=1, runs=2, minutes=5)
        >>> heartrelay.init_study(study, address="localhost:7443", clean="iqr")
        >>> heartrelay.invite(study, "ana", out=invitation)
        >>> device = invitation, f"{root}/fleet/synthetic-01"
        >>> threading.Thread(target=heartrelay.join, args=device).start()
        >>> heartrelay.serve(study, devices=1).people
        ('ana',)
    """
    require_whole("devices", devices, 1)
    require_seconds("wait", wait := in_seconds(wait_s))
    if out is not None:
        require_writable(Path(out))
    with opened_store(Path(study)) as store:
        chosen, stated = training_to_serve(store, **training), statement_of(store).plan
    fewest = quorum if quorum is not None else math.ceil(devices / 2) if standing else 1
    patience = Patience(timeout_s=in_seconds(timeout_s), attempts=attempts, quorum=fewest)
    bound = None if listen is None else Address.parse(listen)
    if plan := _analysis_to_serve(stated, analyze, categories, sport, training):
        require_whole("min_cell", min_cell, SMALLEST_CELL)
        if standing:
            raise InputError("an analysis is asked once, so it cannot be standing")
        spec = analysis_in(plan)
        assert spec
        return AnalysisHost(
            study=Path(study),
            spec=spec,
            secure=plan.masked or bool(training.get("secure")),
            min_cell=min_cell,
            patience=patience,
            quorum=quorum,
            progress=progress,
            publish=partial(_published, analyze, out),
        ).host(devices, bound, wait)
    if standing and chosen.guarantee:
        raise InputError("a standing study cannot have an epsilon: each refit would spend it again")
    if standing:
        from heartrelay_server.study.standing.charter import Charter
        from heartrelay_server.study.standing.hosting import stand

        phase_s = PHASE_WAIT_S if wait is None else wait
        charter = Charter(Path(study), chosen, devices, patience, phase_s)
        return stand(
            charter, partial(_keep_current, Path(study), out), stop or threading.Event(), bound
        )
    coordinator = Coordinator(
        training=chosen,
        patience=patience,
        publish=None if out is None else partial(write_outputs, out=Path(out)),
        progress=progress,
    )
    return host(Path(study), coordinator, devices=devices, listen=bound, wait_s=wait, quorum=quorum)


def _analysis_to_serve(
    stated: Plan | None,
    formula: str | None,
    categories: Mapping[str, Sequence[object]] | None,
    sport: str | None,
    training: TrainingOptions,
) -> Plan | None:
    """What is not given is what the invitations state."""
    earlier = analysis_in(stated)
    if stated and earlier and formula is None and not (categories or sport):
        is_training = any(value is not None for name, value in training.items() if name != "secure")
        return None if is_training else stated
    if stated and earlier and formula is not None:
        used = {SITE, *AnalysisSpec.of(formula).reads}
        categories = {c: v for c, v in earlier.categories.items() if c in used} | {
            **(categories or {})
        }
        sport, training = (
            sport or earlier.sport,
            training | {"secure": stated.masked or training.get("secure")},
        )
    return job_given(formula, categories, sport, **training).analysis


def _published(formula: str | None, out: PathLike | None, result: Analysis) -> Analysis:
    result = replace(result, formula=(formula or result.formula).strip())
    if out is not None:
        write_analysis(result, Path(out))
    return result


def _keep_current(study: Path, out: PathLike | None, result: Result | None) -> None:
    if out is not None and Path(out).resolve() != study.resolve():  # the server sees to its own
        remove_drafts(Path(out))
    if out is not None and result is not None:
        write_outputs(result, Path(out))
    elif out is not None:
        remove_outputs(Path(out))
