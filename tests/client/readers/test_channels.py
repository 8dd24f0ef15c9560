import json
from dataclasses import asdict, replace

import numpy as np
import pytest

import heartrelay
from heartrelay import Channel, InputError, Recording
from heartrelay_client.data.cache import Cache
from heartrelay_client.data.runs import read_files
from heartrelay_client.readers import files_in, read_cells

OXYGEN = Channel("smo2_percent", "%", 0, 100, headers=("SmO2",))


@pytest.mark.parametrize(
    ("header", "cell", "name", "value"),
    [
        ("Watts", "200", "power_w", 200),
        ("Load (W)", "200", "power_w", 200),
        ("Leistung [kW]", "0.2", "power_w", 200),
        ("Cadence (rpm)", "90", "cadence_spm", 90),
        ("incline (%)", "4", "incline_percent", 4),
        ("Elevation %", "4", "incline_percent", 4),
        ("Grade", "4%", "incline_percent", 4),
        ("Slope (°)", "45", "incline_percent", 100),
        ("Temp (°F)", "68", "temperature_c", 20),
        ("temperature_c", "-3", "temperature_c", -3),
    ],
)
def test_a_built_in_channel_is_read_in_its_own_unit(read, header, cell, name, value):
    recording = read(f"time,hr,{header}\n0,100,{cell}\n1,101,{cell}\n")
    assert list(recording.channels) == ["heart_rate_bpm", name]
    assert getattr(recording, name) == pytest.approx([value] * 2)


@pytest.mark.parametrize("header", ["skin temperature", "HF power", "Power (%)", "resistance"])
def test_a_look_alike_is_left_unread(read, header):
    recording = read(f"time,hr,{header}\n0,100,30\n1,101,31\n")
    assert (recording.extra, recording.unread_columns) == ({}, (header,))


def test_a_grade_in_letters_does_not_refuse_the_table(read):
    recording = read("time,hr,grade\n0,100,A\n1,101,B\n")
    assert recording.extra == {} and "left out the incline" in recording.warnings[0]


@pytest.mark.parametrize(
    ("sport", "written", "kept"), [("run", 85, 170), ("run", 170, 170), ("ride", 85, 85)]
)
def test_a_runners_cadence_counts_both_feet(read, sport, written, kept):
    assert read(f"time,hr,cadence,sport\n0,100,{written},{sport}\n").cadence_spm == [kept]


@pytest.mark.parametrize(
    "content",
    [
        "time,hr,SmO2 (%)\n0,100,70\n",
        '[{"time": 0, "hr": 100, "smo2_percent": 70}]',
        '<gpx version="1"><trk><trkpt><extensions><smo2>70</smo2></extensions></trkpt></trk></gpx>',
    ],
)
def test_a_users_channel_is_read_only_when_asked_for(read, content):
    assert read(content, channels=[OXYGEN]).column(OXYGEN) == [70]
    assert np.isnan(read(content).column(OXYGEN)).all()


def test_fit_gives_a_foot_pods_power_and_any_field_by_name(real_data):
    bounce = Channel("bounce_mm", "mm", 0, 300, headers=("vertical oscillation",))
    (pod,) = heartrelay.read(real_data / "formats/fit/developer-fields.fit")
    (run,) = heartrelay.read(real_data / "formats/fit/garmin-fenix2-run.fit", channels=[bounce])
    assert np.nanmedian(pod.power_w) == 220
    assert 50 < np.nanmedian(run.column(bounce)) < 150


def test_channels_survive_the_cache_and_follow_their_rows(saved, tmp_path):
    path = saved("time,hr,power,smo2\n1,100,200,70\n0,90,190,71\n")
    for _ in range(2):
        (run,), _ = read_files([path], {"channels": [OXYGEN]}, Cache(tmp_path / "cache"))
        ordered = run.in_time_order()
        assert (list(ordered.power_w), list(ordered.column(OXYGEN))) == ([190, 200], [71, 70])
    assert replace(run, elapsed_s=run.elapsed_s[:1]).extra == {}


def test_arrays_give_any_channel():
    ride = Recording.from_arrays(power_w=[1, 2], channels={OXYGEN: [3, 4]}, sport="cycling")
    assert {name: list(column) for name, column in ride.channels.items()} == {
        "power_w": [1, 2],
        "smo2_percent": [3, 4],
    }
    with pytest.raises(TypeError, match="channels="):
        Recording.from_arrays(powr=[1])


def test_a_channel_is_plain_data_and_is_checked():
    assert Channel(**json.loads(json.dumps(asdict(OXYGEN)))) == OXYGEN
    for wrong in ({"name": "Sm O2"}, {"lowest": 200}, {"highest": np.inf}, {"headers": "SmO2"}):
        with pytest.raises(InputError, match="channel"):
            replace(OXYGEN, **wrong)


def test_covariates_are_never_recordings(saved, tmp_path):
    for name in ("run-1.csv", "runs.csv", "Participants.csv"):
        saved("time,hr\n0,100\n1,101\n", name)
    assert [file.name for file in files_in(tmp_path)] == ["run-1.csv"]
    with pytest.raises(InputError, match="table of people or runs"):
        heartrelay.read(tmp_path / "runs.csv")


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_cells_are_read_however_they_were_saved(saved, separator, encoding):
    text = "Our study,,\r\n\r\nid,arm,sex\r\n José ,none,NA\r\n,,\r\n007,drug,f\r\nTotal,2,\r\n"
    table = read_cells(saved(text.replace(",", separator).encode(encoding)))
    assert table.header == ["id", "arm", "sex"]
    assert (table.columns, table.lines) == ([["José", "007"], ["none", "drug"], ["", "f"]], [4, 6])
