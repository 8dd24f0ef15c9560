"""Formulas, terms and specifications."""

import json
import pickle
import zlib
from dataclasses import asdict, replace
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heartrelay import InputError, ModelSpec, Term, load_spec
from heartrelay_shared.link import wire
from heartrelay_shared.model.choices import Preset
from heartrelay_shared.model.formula import Formula
from heartrelay_shared.model.stored_spec import checksum, packed, spec_from_json

TREES = st.recursive(
    st.sampled_from(["power_w", "speed_mps", -2.5, 0.0, 3.0, 1e-7]),
    lambda inner: st.tuples(st.sampled_from(["+", "-", "*", "/", "**", "min"]), inner, inner),
    max_leaves=10,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(TREES)
def test_a_formulas_text_reads_back_as_the_same_tree(tree):
    assert Formula(str(Formula.from_tree(tree))).tree == tree


@pytest.mark.parametrize("name", get_args(Preset))
def test_a_specification_survives_a_file_the_wire_and_a_worker(name):
    spec = replace(load_spec(name), clean="iqr")
    assert spec_from_json(json.loads(json.dumps(asdict(spec)))) == spec
    assert pickle.loads(pickle.dumps(spec)).regressions == spec.regressions
    settings = wire.encode_settings(spec, 0.2)
    assert wire.decode_settings(settings) == (spec, 0.2)
    assert settings.ByteSize() < (350 if name == "running" else 1100)
    assert (settings.model in ("response", "arx")) == (name in ("running", "response", "arx"))


def test_the_presets_that_go_by_name_never_change():
    assert checksum(load_spec("response")).hex() == "31c037fba83b0014"
    assert checksum(load_spec("arx")).hex() == "638d36ef3d1f03f3"


def test_a_changed_constant_travels_whole_or_is_refused():
    released = load_spec("response")
    changed = released.with_terms("response", [Term("speed over 15 s", "average(speed_mps, 16)")])
    assert wire.decode_settings(wire.encode_settings(changed, 0))[0] == changed != released
    by_name = wire.encode_settings(released, 0)
    by_name.checksum = checksum(changed)
    with pytest.raises(wire.InvalidMessage, match="not this device's"):
        wire.decode_settings(by_name)


@pytest.mark.parametrize(
    "formula",
    ["average(speed_mps, 15)", ["open", 1], ["average", "heart_rate_bpm", 5], None, [], 1e300],
)
def test_a_device_takes_only_parsed_formulas_from_its_vocabulary(formula):
    settings = wire.encode_settings(load_spec("cycling"), 0)
    document = json.loads(zlib.decompress(packed(load_spec("cycling"))))
    document["whole_run"][0]["formula"] = formula
    settings.terms = zlib.compress(json.dumps(document).encode())
    with pytest.raises(wire.InvalidMessage, match="upgrade heartrelay"):
        wire.decode_settings(settings)


def test_a_file_extends_a_preset_as_python_does(tmp_path):
    (tmp_path / "hot.toml").write_text(
        'extends = "running"\n[define]\nheat = "above(temperature_c, 15)"\n'
        '[whole_run]\nheat = { formula = "heat", spread = 0.05 }\n'
    )
    heat = Term("heat", "above(temperature_c, 15)", 0.05)
    assert load_spec(tmp_path / "hot.toml") == load_spec("running").with_terms("hot", [heat])


def test_a_file_can_leave_a_presets_terms_out(tmp_path):
    (tmp_path / "m.toml").write_text('extends = "response"\nwithout = ["climb over 20 s"]')
    assert [each.size for each in load_spec(tmp_path / "m.toml").regressions[:2]] == [16, 23]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[whole_run]\na = "temprature_c"', "whole_run: term 'a': .*did you mean temperature_c"),
        ('[whole_run]\na = "avrage(speed_mps, 5)"', "term 'a': .*did you mean average"),
        ('[whole_run]\na = "average(speed_mps)"', "term 'a': average takes 2"),
        ('[whole_run]\na = "average(speed_mps, 0)"', "term 'a': the seconds of average"),
        ('[whole_run]\na = "average(average(speed_mps, 5), 5)"', "average cannot hold average"),
        ('[whole_run]\na = "speed_mps +* 2"', "term 'a': cannot read .* at character 12"),
        ('[whole_run]\na = "speed_mps ^ 2"', r"write a power as \*\*"),
        ('[whole_run]\na = "speed_mps.real"', "at character 1 .* is not a number"),
        ('[whole_run]\na = "last_bpm"', "term 'a': last_bpm .* only stand in `ahead`"),
        ('[whole_run]\na = "heart_rate_bpm"', "is what is predicted"),
        ('[whole_run]\na = { formula = "1", sprad = 1 }', "term 'a': .*did you mean spread"),
        ('[whole_run]\na = { formula = "1", spread = 0 }', "whole_run: term 'a': spread must"),
        ("[whole_run]\na = { spread = 1 }", "term 'a': lacks its formula"),
        ('[whole_run]\nintercept = "1"', "'intercept' is taken"),
        ('extends = "runing"', "did you mean running"),
        ('extends = "running"\neffort = "watts"', "unknown effort 'watts'"),
        ('extends = "running"\nsports = "running"', "sports must be a list"),
        ('extends = "running"\nwithout = ["x"]', "without: unknown term 'x'"),
        ('extends = "running"\n[tuning]\nrun_memory = 2', "tuning: run_memory must"),
        ('extends = "running"\n[horizons]\nsoon = {}', "horizons: soon: seconds must"),
        ('extends = "running"\n[channels]\npower_w = {}', "'power_w' is taken"),
        ("[whole-run]", "did you mean whole_run"),
        ("a = \n", "is not TOML.*line 1"),
        ("", "needs a term in whole_run"),
    ],
)
def test_a_wrong_file_names_the_place(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load_spec(tmp_path / "mine.toml")


def test_arx_takes_no_other_terms():
    with pytest.raises(InputError, match="follow from p and q"):
        ModelSpec("arx", [Term("a", "speed_mps")], p=1)
