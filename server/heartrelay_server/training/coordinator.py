"""A training from roll call to result, as the Flower ServerApp that every runtime runs."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from heartrelay_server.methods import Trained, train
from heartrelay_server.methods.noised import privacy_of, too_few_people
from heartrelay_server.methods.relay import pass_along
from heartrelay_server.training.cohort import Cohort
from heartrelay_server.training.journal import Journal
from heartrelay_server.training.masking import Groups
from heartrelay_server.training.patience import Patience
from heartrelay_server.training.pool import Workers, in_this_process
from heartrelay_server.training.result import Result
from heartrelay_server.training.sums import Devices, gathered
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.progress import Progress, log, silent
from heartrelay_shared.link import flower, wire
from heartrelay_shared.link.plan import plan_of
from heartrelay_shared.model.trained import Model
from heartrelay_shared.model.training import Training
from heartrelay_shared.queries.scores import Errors, Score


def every_node(grid: flower.Grid, at_least: int = 0) -> dict[str, int]:
    """The roll call of Flower's own runtimes, whose nodes arrive in their own time."""
    while len(nodes := list(grid.get_node_ids())) < at_least:
        time.sleep(0.2)
    return {f"node {node}": node for node in nodes}


@dataclass(kw_only=True)
class Coordinator:
    training: Training
    roll_call: Callable[[flower.Grid], Mapping[str, int]] = every_node
    """Waits until the people are there, and gives the node of each by name."""
    patience: Patience = field(default_factory=Patience)
    journal: Journal = field(default_factory=Journal)
    groups: Groups | None = None
    """Who has been in which masked sums, if that is remembered between trainings."""
    publish: Callable[[Result], None] | None = None
    """Called before the devices are given their models, which lets them leave."""
    progress: Progress = silent
    workers: Workers = in_this_process
    """Who computes the sums over open contributions."""
    synthetic: bool = False
    is_seeded: bool = False
    """Whether the devices are simulated, and draw any noise from a seed."""
    started: float = field(default_factory=time.perf_counter)

    def server_app(self) -> flower.ServerApp:
        app = flower.ServerApp()

        @app.main()
        def main(grid: flower.Grid, context: flower.Context) -> None:
            self.conduct(grid)

        return app

    def run(self, grid: flower.Grid) -> Result:
        """Run the ServerApp on one of our own grids."""
        self.server_app()(grid, flower.new_context())
        assert self.journal.result
        return self.journal.result

    def conduct(self, grid: flower.Grid) -> None:
        nodes = self.roll_call(grid)
        if not self.journal.enlisted:
            self.journal.enlist(sorted(nodes))
        cohort = Cohort(
            grid, nodes, plan_of(self.training), self.patience, self.journal, self.groups
        )
        result = self.journal.result
        if result is None:
            result = self._train(cohort)
            self.journal.conclude(result)
        if self.publish:
            self.publish(result)
        if not self.journal.delivered:
            model = wire.encode_model(result.model)
            list(cohort.ask_all(lambda _, reply: wire.expect(reply, "kept"), keep=model))
            self.journal.deliver()

    def _train(self, cohort: Cohort) -> Result:
        training = self.training
        if not self.journal.steps:
            cohort.require_quorum(len(cohort.members))
        cohort.prepare(self.progress)
        _warn_of_unlike_cleaning(cohort, training)
        try:
            trained = self._fit(cohort)
        except (np.linalg.LinAlgError, ArithmeticError, ValueError) as error:
            raise StudyError(f"the devices' answers add up to no valid model: {error}") from error
        people = set(trained.people)
        cohort.require_quorum(len(people))
        model = Model(
            training.specification, training.method, trained.posteriors, len(people), self.synthetic
        )
        errors = (
            _held_out_errors(cohort, model) if training.holdout and not training.guarantee else ()
        )
        # The result is published before the model is delivered, and counts that message too.
        delivery = len(cohort.task(keep=wire.encode_model(model))) * len(cohort.members)
        lost = sorted((self.journal.left_out | trained.left_out).items())
        return Result(
            model,
            training,
            trained.people,
            left_out={name: reason for name, reason in lost if name not in people},
            lost_afterwards={name: reason for name, reason in lost if name in people},
            rounds=trained.rounds,
            converged=trained.converged,
            log_evidence=trained.log_evidence,
            errors=errors,
            bytes_to_each_device=(cohort.bytes_sent + delivery) / len(self.journal.enlisted),
            bytes_from_each_device=cohort.bytes_received / len(self.journal.enlisted),
            seconds=time.perf_counter() - self.started,
            objective=trained.objective,
            uncertainties=trained.uncertainties,
            privacy=privacy_of(training, is_seeded=self.is_seeded),
            notes=trained.notes,
        )

    def _fit(self, cohort: Cohort) -> Trained:
        training = self.training

        def watch(so_far: Trained) -> None:
            self.progress("Empirical Bayes", so_far.rounds, training.rounds)

        if warning := too_few_people(training, list(cohort.members)):
            log.warning("%s", warning)
        if training.secure:
            return train(training, Devices(cohort), watch)
        if training.method == "relay":
            return pass_along(training, cohort, self.progress)
        return train(training, gathered(training, cohort, self.workers), watch)


def _warn_of_unlike_cleaning(cohort: Cohort, training: Training) -> None:
    released = sum(not ready.revision for ready in cohort.ready.values())
    if released and training.specification.clean == "effort":
        log.warning(
            "release 0.1 cleans by heart rate alone, and has the runs of %d of these people. "
            "Upgrade their devices, or give --clean gp to have all clean alike",
            released,
        )


def _held_out_errors(cohort: Cohort, model: Model) -> tuple[Errors, ...]:
    query = Score(model.specification, model)
    return query.errors(Devices(cohort).sum_of(query, needed=False).terms)
