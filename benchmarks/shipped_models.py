"""Trains the models that the package ships, on all the real people: `make models`."""

import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import heartrelay
from benchmarks.harness import people_in
from heartrelay_shared.model.file import SHIPPED

FLEETS = {"running": ("fleet", "fleet-2"), "cycling": ("cycling",)}
SOURCES = {
    "running": "{people} runners and {runs} runs, from watch exports that their owners published. "
    "Most runs are outdoors on level ground, and most heart rates come from the wrist.",
    "cycling": "{people} riders and {runs} rides with a power meter, indoors and out, from exports "
    "that their owners published.",
}
LIMITS = {
    "running": "Without your own runs it is little better than a guess. It has seen few hills "
    "and few sprints, and its runners' age, sex and health are unknown.",
    "cycling": "So few riders say little of how people differ, so it needs several rides of your "
    "own. Their age, sex and health are unknown.",
}
METHOD = (
    "Empirical Bayes on every recording, after the default cleaning. It holds the population's "
    "parameters, and no person's."
)
EVERY_MODELS_LIMITS = " It knows nothing of heat, illness, medicine or an irregular rhythm."


def trained(name: str) -> heartrelay.Model:
    people = [person for fleet in FLEETS[name] for person in people_in(fleet)]
    with TemporaryDirectory() as folder:
        fleet, out = Path(folder, "fleet"), Path(folder, "out")
        fleet.mkdir()
        for number, person in enumerate(people):
            (fleet / f"{number:03}").symlink_to(person.resolve())
        result = heartrelay.simulate(
            fleet, out=out, model=name, e_step="exact", rounds=500, holdout=0
        )
        histories = [heartrelay.load_model(path).history for path in out.glob("personal/*.json")]
    runs = sum(len(history.runs) for history in histories if history)
    card = {
        "from whom": SOURCES[name].format(people=len(result.people), runs=runs),
        "how": METHOD,
        "where it fails": LIMITS[name] + EVERY_MODELS_LIMITS,
    }
    return replace(result.model, card=card)


def main() -> None:
    for name in sys.argv[1:] or FLEETS:
        model = trained(name)
        model.save(SHIPPED / f"{name}.json")
        print(f"{name}: {model.card['from whom']}")


if __name__ == "__main__":
    main()
