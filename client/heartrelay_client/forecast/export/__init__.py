"""A model's live predictor as C99. The templates in c/ mirror `live`, `sensors` and the streams."""

import math

import numpy as np

from heartrelay_client.forecast.arx.stream import ArxStream
from heartrelay_client.forecast.direct import recalibration
from heartrelay_client.forecast.direct.design import design_of
from heartrelay_client.forecast.direct.filters import LONGEST_REST_S
from heartrelay_client.forecast.direct.fitted import Fitted
from heartrelay_client.forecast.direct.stream import DirectStream
from heartrelay_client.forecast.export.syntax import (
    array,
    defines,
    filled,
    function,
    number,
    regression,
)
from heartrelay_client.forecast.forecasts import HIGHEST_BOUND_BPM, dynamics_for
from heartrelay_client.forecast.sensors import Sensors
from heartrelay_client.recordings import pauses
from heartrelay_client.recordings.recording import HIGHEST_BPM, LOWEST_BPM
from heartrelay_client.recordings.series import ALTITUDE_JUMP_MPS
from heartrelay_client.recordings.spikes import RATE_BPM_A_SECOND, STEP_BPM
from heartrelay_shared.model.channels import ALTITUDE, CADENCE, HEART_RATE, INCLINE, SPEED
from heartrelay_shared.model.operators import CLIMB
from heartrelay_shared.model.spec import ModelSpec
from heartrelay_shared.model.trained import Model

_ALWAYS = (HEART_RATE.name, SPEED.name, CLIMB, ALTITUDE.name, INCLINE.name)
"""From the altitude on, the C code treats all channels alike."""


def c_sources(model: Model, horizon_s: int) -> dict[str, str]:
    """Each file's text by its name."""
    spec = model.specification
    stream = dynamics_for(model).stream(model.posteriors, horizon_s)
    if isinstance(stream, ArxStream):
        run_type, code = _arx(spec, stream)
    else:
        assert isinstance(stream, DirectStream)
        run_type, code = _direct(spec, stream, horizon_s)
    names = _channel_names(spec)
    sizes = {"HEARTRELAY_HORIZON_S": horizon_s, "HEARTRELAY_GAPS": pauses.REMEMBERED_GAPS}
    members = [*names.values(), "HEARTRELAY_CHANNELS", f"HEARTRELAY_EFFORT = {names[spec.effort]}"]
    channels = "enum {\n    " + ",\n    ".join(members) + "\n};"
    headers = names | ({"cadence_rpm": names[CADENCE.name]} if CADENCE.name in names else {})
    return {
        "heartrelay.h": filled(
            "heartrelay.h", declarations="\n\n".join([defines(sizes), channels, run_type.strip()])
        ),
        "heartrelay.c": filled(
            "heartrelay.c", constants=_constants(spec, names, horizon_s), model=code.strip()
        ),
        "example.c": filled(
            "example.c",
            headers="\n".join(f'    {{"{header}", {name}}},' for header, name in headers.items()),
            effort=spec.effort,
        ),
    }


def _channel_names(spec: ModelSpec) -> dict[str, str]:
    """A user's own channel has a prefix, so that it can clash with no other name."""
    own = {channel.name for channel in spec.channels} - {*_ALWAYS}
    return {
        name: f"HEARTRELAY_{'OWN_' * (name in own)}{name.upper()}"
        for name in dict.fromkeys([*_ALWAYS, *spec.reads])
    }


def _constants(spec: ModelSpec, names: dict[str, str], horizon_s: int) -> str:
    sensors = Sensors(spec, horizon_s)
    limits = sensors.limits | {
        HEART_RATE.name: sensors.bpm_limits,
        SPEED.name: sensors.speed_limits,
    }

    def pair(ends: tuple[float, float]) -> str:
        return f"{{{number(ends[0])},{number(ends[1])}}}"

    rules = {
        "INPUTS": len(spec.reads),
        "LOWEST_BPM": LOWEST_BPM,
        "HIGHEST_BPM": HIGHEST_BPM,
        "HIGHEST_BOUND_BPM": HIGHEST_BOUND_BPM,
        "LONGEST_GAP_S": pauses.LONGEST_GAP_S,
        "LONGEST_SAMPLING_S": pauses.LONGEST_SAMPLING_S,
        "ALTITUDE_JUMP_MPS": ALTITUDE_JUMP_MPS,
        "STEP_BPM": STEP_BPM,
        "DOUBT_S": sensors.doubt_s,
        "RATE_BPM": RATE_BPM_A_SECOND,
    }
    tables = [
        array("int INPUT_CHANNELS[]", (names[name] for name in spec.reads)),
        array("double AT_REST[]", (spec.at_rest(n) if n in spec.reads else 0.0 for n in names)),
        array("double LIMITS[][2]", (pair(limits.get(name, (0.0, 0.0))) for name in names)),
        array("double PLANNABLE[][2]", map(pair, sensors.plannable)),
    ]
    return defines(rules) + "\n\n" + "\n".join(tables)


def _arx(spec: ModelSpec, stream: ArxStream) -> tuple[str, str]:
    fit = Fitted(stream.steady[0], stream.steady[1:].T, min(stream.noise, 1e200))
    formulas = defines({"P": spec.p, "Q": spec.q}) + "\n\n" + regression("AHEAD", fit)
    return filled("arx.h", p=spec.p, q=spec.q), filled("arx.c", formulas=formulas)


def _direct(spec: ModelSpec, stream: DirectStream, horizon_s: int) -> tuple[str, str]:
    design, tuning, checked = design_of(spec), spec.tuning, stream.recalibration
    filters, pulses = len(design.kept), len(design.pulse_time_constants_s)
    (plan_tape, _), (ahead_tape, _) = design.live_whole_run, design.live_ahead
    nothing = np.zeros(len(ahead_tape.outputs))
    values = {
        "FILTERS": filters,
        "PULSES": pulses,
        "PLAN_TERMS": len(plan_tape.outputs),
        "AHEAD_TERMS": len(ahead_tape.outputs),
        "HAS_AHEAD": stream.ahead is not None,
        "UNPLANNED_WIDENING": stream.unplanned_widening,
        "LONGEST_REST_S": LONGEST_REST_S,
        "OFFSET_KEPT": math.exp(-1 / tuning.offset_time_constant_s),
        "OFFSET_FADING": math.exp(-horizon_s / tuning.offset_time_constant_s),
        "OFFSET_DOUBT": tuning.offset_doubt,
        "OFFSET_EXPLAINS": tuning.offset_explains,
        "IS_RECALIBRATED": checked is not None,
        "PERIOD_S": checked.period_s if checked else 1,
        "CHECKS_KEPT": recalibration.KEPT,
        "LARGEST_ERROR": recalibration.LARGEST_ERROR,
        "BIAS_VARIANCE": tuning.bias_variance,
        "GAIN_VARIANCE": tuning.gain_variance,
    }
    formulas = [
        defines(values),
        array("double KEPT[]", design.kept.tolist()),
        array("double KEPT_AHEAD[]", (design.kept**horizon_s).tolist()),
        array("double PULSE_KEPT[]", np.exp(-1 / design.pulse_time_constants_s).tolist()),
        regression("PLAN", stream.plan),
        regression("AHEAD", stream.ahead or Fitted(nothing, nothing[:, None], 0.0)),
        function("drive", design.drive, len(design.inputs)),
        function("unplanned_inputs", design.unplanned, filters),
        function("plan_terms", plan_tape, filters),
        function("ahead_terms", ahead_tape, 2 * filters + 1 + pulses),
    ]
    run_type = filled("direct.h", filters=filters, pulses=max(pulses, 1))
    return run_type, filled("direct.c", formulas="\n\n".join(formulas))
