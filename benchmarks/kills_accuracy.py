"""Kill the server and the devices 200 times, and compare each model with an undisturbed one."""

import tempfile
from pathlib import Path

import heartrelay
from benchmarks.harness import publish, table
from benchmarks.kills import TRAININGS, Trial, trial

KILLS, KILLS_A_TRIAL, PEOPLE = 200, 8, 4


def main() -> None:
    trials: list[Trial] = []
    with tempfile.TemporaryDirectory() as scratch:
        fleet = Path(scratch, "fleet")
        heartrelay.synth(fleet, people=PEOPLE, runs=4, minutes=8)
        while sum(done.server_kills + done.device_kills for done in trials) < KILLS:
            trials.append(trial(Path(scratch, str(len(trials))), fleet, len(trials), KILLS_A_TRIAL))
    rows = []
    for place, training in enumerate(TRAININGS):
        own = trials[place :: len(TRAININGS)]
        worst = max(done.difference or 0 for done in own)
        rows.append(
            (
                training["method"] + ", masked" * training.get("secure", False),
                len(own),
                sum(done.server_kills for done in own),
                sum(done.device_kills for done in own),
                sum(done.left_out > 0 for done in own),
                sum(done.stopped_early for done in own),
                sum(done.difference is None for done in own),
                f"{worst:.0e}",
            )
        )
    header = ("training", "trials", "server kills", "device kills", "ended with a smaller group")
    publish(
        "kills_accuracy",
        "Training through kills",
        f"A server and {PEOPLE} synthetic devices run as processes on one machine. After a random "
        "number of messages and a random delay, one of them is killed with SIGKILL and started "
        f"again, up to {KILLS_A_TRIAL} times in a training. In every third trial, one device "
        "stays dead. Each resulting model is compared with one trained without disturbance, in "
        "one process, on the people whom the result names. A masked training that loses one of "
        "so few people after its first sum stops early, and is compared after as many rounds. "
        "If the server was killed before it had stored that sum, there is no model.",
        table((*header, "stopped early", "with no model", "largest relative difference"), rows),
    )


if __name__ == "__main__":
    main()
