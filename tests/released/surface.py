"""Lists all that a program can rely on, in whichever heartrelay is on the path.

At each release, `python -m tests.released.surface > tests/samples/release-X.Y.json` freezes it.
"""

import contextlib
import inspect
import io
import json
import os
import pkgutil
import shlex
import socket
import tempfile
import typing
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import numpy as np
import typer

import heartrelay
from heartrelay.cli import build_app, main
from heartrelay_shared import generated

RUN = "fleet/synthetic-01/run-01.csv"
COMMANDS = f"""
synth --out fleet --people 3 --runs 5 --minutes 6
simulate fleet --clean iqr --out trained
personalize trained/model.json fleet/synthetic-01 --out me.json
predict me.json {RUN} --horizon 60 --out predict.csv
pace me.json {RUN} --target 150 --out pace.csv
report short.csv --out me.html
inspect {RUN}
clean {RUN} --out clean.csv
segment {RUN} --penalty-range 20 200
repair beats.txt --out repair.csv
noise {RUN} --noise iid --sweeps 20 --out noise.csv
evaluate fleet --repeats 2 --draws 20 --max-lags 1
study init study --address {{address}}
study invite study ana --out ana.invite
study invite study bo --out bo.invite
study revoke study bo
join ana.invite fleet/synthetic-01 --dry-run
join ana.invite fleet/synthetic-01
study status study
"""
"""`serve` and `demo` print what `simulate` does."""


def signature_of(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    required = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
    yield f"{name}()", f"requires {required}"
    for place, parameter in enumerate(parameters):
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            for option in typing.get_args(parameter.annotation)[0].__annotations__:
                yield f"{name}({option}=)", "an option"
        elif "VAR" not in parameter.kind.name:
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"{name}(#{place})", parameter.name
            yield f"{name}({parameter.name}=)", _default(parameter.default)


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return value.__name__ if inspect.isfunction(value) else repr(value)


def attributes_of(name, value, depth=3):
    """Of a result, and of whatever of ours it holds."""
    if isinstance(value, Mapping | list | tuple) and not hasattr(value, "_fields"):
        for item in list(value.values() if isinstance(value, Mapping) else value)[:1]:
            yield from attributes_of(f"{name}[]", item, depth)
    elif depth and type(value).__module__.startswith("heartrelay"):
        if isinstance(value, tuple):
            yield name, f"unpacks to {value._fields}"
        for attribute in (each for each in dir(value) if not each.startswith("_")):
            if inspect.ismethod(held := getattr(value, attribute)):
                yield from signature_of(f"{name}.{attribute}", held)
            elif not inspect.isbuiltin(held):
                yield f"{name}.{attribute}", "an attribute"
                yield from attributes_of(f"{name}.{attribute}", held, depth - 1)


def names():
    for name in heartrelay.__all__:
        thing = getattr(heartrelay, name)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            for base in thing.__mro__:
                yield f"{name} < {base.__name__}", "a base"
        elif inspect.isfunction(thing) or inspect.isfunction(getattr(thing, "__init__", None)):
            yield from signature_of(name, thing)


def results(served):
    run = heartrelay.read(RUN)[0]
    predictor = heartrelay.Predictor("me.json")
    forecast = heartrelay.predict("me.json", run, horizon=60)
    found = {
        "Accuracy": forecast.accuracy(),
        "Forecast": forecast,
        "Model": heartrelay.load_model("me.json"),
        "Parameter": heartrelay.Parameter(1),
        "Policy": heartrelay.Policy(),
        "Prediction": predictor.update(0, 120, 3),
        "Predictor": predictor,
        "Recording": run,
        "Result": served,
        "SyntheticFleet": heartrelay.SyntheticFleet(),
        "clean": heartrelay.clean(run),
        "evaluate": heartrelay.evaluate("fleet", repeats=1, draws=20, max_lags=1),
        "inspect": heartrelay.inspect(run),
        "noise": heartrelay.noise(run, noise="iid", sweeps=20),
        "pace": heartrelay.pace("me.json", run, target=150),
        "repair": heartrelay.repair("beats.txt"),
        "segment": heartrelay.segment(run, trace=True),
        "study_status": heartrelay.study_status("study"),
    }
    for name, result in found.items():
        for key, value in attributes_of(name, result):
            if not key.startswith(("Result.model.", "segment.recording.", "pace.forecast.")):
                yield key, value  # those three are listed under their own names


def flags(command, path="heartrelay"):
    for name, each in getattr(command, "commands", {}).items():
        yield from flags(each, f"{path} {name}")
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        key = f"{path} #{arguments.index(each)}" if each in arguments else f"{path} {each.opts[0]}"
        yield key, f"takes {each.nargs * (not getattr(each, 'is_flag', False))}"
        yield f"{key} default", "required" if each.required else str(each.default)
        for choice in getattr(each.type, "choices", ()):
            yield f"{key} {choice}", "a choice"
    required = [each.opts[0] for each in command.params if each.required and each not in arguments]
    yield path, f"requires {required}"


def fields():
    for module in pkgutil.iter_modules(generated.__path__):
        if not module.name.endswith("_pb2"):
            continue
        file = import_module(f"{generated.__name__}.{module.name}").DESCRIPTOR
        messages, enums = (
            [*file.message_types_by_name.values()],
            [*file.enum_types_by_name.values()],
        )
        for message in messages:
            messages += message.nested_types
            enums += message.enum_types
            for field in message.fields:
                kind = field.message_type or field.enum_type
                parts = (
                    field.name,
                    "repeated" * field.is_repeated,
                    kind.name if kind else field.type,
                )
                yield f"{message.full_name} {field.number}", " ".join(map(str, filter(None, parts)))
        for enum in enums:
            yield from ((f"{enum.full_name} {value.number}", value.name) for value in enum.values)
        for method in (m for service in file.services_by_name.values() for m in service.methods):
            streams = method.client_streaming, method.server_streaming
            yield method.full_name, f"{method.input_type.name} {method.output_type.name} {streams}"


def keys_of(name, value):
    if isinstance(value, list):
        for item in value:
            yield from keys_of(f"{name}[]", item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{name}.{key}", "a key"
            yield from keys_of(f"{name}.{key}", item)


def printed(line):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main([*shlex.split(line), "--json"])
    return json.loads(output.getvalue())


def surface():
    """Works in the current folder, which should be empty."""
    beats = 800 + np.random.default_rng(0).normal(0, 4, 600).cumsum()
    np.savetxt("beats.txt", np.where(np.arange(600) == 300, 2 * beats, beats), "%.0f")
    Path("short.csv").write_text("elapsed_s,heart_rate_bpm\n0,120\n1,121\n")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    outputs = {}
    with ThreadPoolExecutor() as pool:
        for line in COMMANDS.format(address=address).strip().splitlines():
            words = line.split()
            name = " ".join(
                words[: 1 + (words[0] == "study")] + ["--dry-run"] * ("--dry-run" in words)
            )
            if name == "join":
                server = pool.submit(heartrelay.serve, "study", devices=1, wait_s=60, clean="iqr")
            outputs |= keys_of(f"{name} --json ", printed(line))
            if name == "join":
                served = server.result()
    for path in map(Path, ("me.json", "trained/result.json")):
        outputs |= keys_of(f"{path} ", json.loads(path.read_text()))
    for path in sorted({*Path().glob("*.csv")} - {Path("short.csv")}):
        columns = path.read_text().partition("\n")[0].split(",")
        outputs |= {f"{path} #{place}": column for place, column in enumerate(columns)}
    return {
        "python": dict([*names(), *results(served)]),
        "flags": dict(flags(typer.main.get_command(build_app()))),
        "outputs": outputs,
        "protos": dict(fields()),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["HEARTRELAY_CACHE"] = f"{folder}/cache"
        print(json.dumps(surface(), indent=0, sort_keys=True))
