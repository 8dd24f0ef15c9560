"""Metabolic carts, account exports, JSON of any shape, and the optional formats."""

import contextlib
import datetime
import io
import json
import random
import sys

import numpy as np
import openpyxl
import pytest

import heartrelay
from benchmarks.read_samples import (
    APPLE_END,
    APPLE_START,
    START,
    apple_record,
    fit_file,
    fit_messages,
    fit_time,
    gpx,
)
from heartrelay import InputError
from tests.client.readers.packing import table, zipped

TIMES, BPM = list(range(0, 200, 5)), [120 + row * 7 % 23 for row in range(40)]
UNIX = 1_710_666_000
STAMPS = [f"2024-03-17T09:{second // 60:02}:{second % 60:02}Z" for second in TIMES]
PAIRS = list(zip(TIMES, BPM, strict=True))


def assert_is_the_run(found, speed=None):
    assert (list(found.elapsed_s - found.elapsed_s[0]), list(found.heart_rate_bpm)) == (TIMES, BPM)
    if speed:
        assert found.speed_mps == pytest.approx(speed)


def cosmed():
    details = [
        ["ID1", "17", "", "Test date", "3/17/2024", "", "Barometric Pressure (mmHg)", "750", ""],
        ["Last Name", "Doe", "", "Test Time", "9:00:00 AM", "", "Ambient Temperature", "21", ""],
        ["First Name", "Ann", "", "Test Duration", "00:03:15", "", "HR max", "190", ""],
        ["Age", "31", "", "Ergometer", "Treadmill", "", "", "", ""],
        ["Weight (kg)", "60.5", "", "", "", "", "", "", ""],
    ]
    rows = [
        ["t", "Rf", "VO2", "VO2/HR", "HR", "HRR", "Speed", "Grade", "Phase", "RR"],
        ["s", "1/min", "mL/min", "mL/beat", "bpm", "bpm", "Kmh*10", "%", "---", "mS"],
        [""] * 10,
        *(
            [f"00:{t // 60:02}:{t % 60:02}", 30, 2500, 17, h, 50, 108, 2, "REST", 0]
            for t, h in PAIRS
        ),
    ]
    return [left + row for left, row in zip(details + [[""] * 9] * 40, rows, strict=False)]


def cortex():
    above = [["Administrative Data"], ["ID", "17"], ["Start Time", "17.03.2024 09:00"], []]
    above += [["Variable", "Unit", "Rest", "VT1", "Max"], ["HR", "/min", 70, 150, 190]]
    above += [["v", "km/h", 0, 10, 16], *([f"Setting {n}", "on"] for n in "abcde" * 22), []]
    return [
        *above,
        ["t", "Phase", "Marker", "V'O2", "V'O2/HR", "HR", "v", "G", "BF", "RER"],
        ["h:mm:ss,ms", "", "", "L/min", "ml", "/min", "km/h", "%", "/min", ""],
        *(
            [f"0:{t // 60:02}:{t % 60:02},000", "Load", "", 2, 17, h, 10.8, 1, 30, 1]
            for t, h in PAIRS
        ),
    ]


def vyntus():
    return [
        ["ID-nummer:", "17"],
        [],
        ["Tid", "V'E", "V'O2", "BF", "HF", "Last", "Hastighet"],
        ["min", "L/min", "mL/min", "1/min", "1/min", "W", "km/h"],
        *([f"{t // 60:02}:{t % 60:02}", 60, "-", 30, h, 150, 10.8] for t, h in PAIRS),
    ]


def as_xlsx(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(buffer)
    return buffer.getvalue()


def as_excel_xml(rows):
    cells = (
        "".join(
            f'<Cell ss:Index="{i}"><Data>{c}</Data></Cell>' for i, c in enumerate(row, 1) if c != ""
        )
        for row in rows
    )
    body = "".join(f"<Row>{row}</Row>" for row in cells)
    return f'<?xml version="1.0"?><Workbook><Worksheet><Table>{body}</Table></Worksheet></Workbook>'


def as_text(separator, encoding, decimal="."):
    def save(rows):
        lines = (
            separator.join(str(cell).replace("10.8", f"10{decimal}8") for cell in row)
            for row in rows
        )
        return "\r\n".join(lines).encode(encoding)

    return save


@pytest.mark.parametrize("cart", [cosmed, cortex, vyntus])
@pytest.mark.parametrize(
    "save", [as_xlsx, as_excel_xml, as_text("\t", "utf-16"), as_text(";", "cp1252", ",")]
)
def test_a_metabolic_cart_is_read(read, cart, save):
    found = read(save(cart()))
    assert_is_the_run(found, speed=3)
    assert (len(found.rr_ms), found.person, found.warnings) == (0, None, ())
    if cart is cosmed:
        assert (found.start, set(found.incline_percent)) == (datetime.datetime(2024, 3, 17, 9), {2})


def test_details_to_the_right_of_a_table_do_no_harm(read):
    rows = [["Time", "HR", "VO2", "", "Age", 31], ["s", "bpm", "ml/kg/min", "", "Mass", 60]]
    assert_is_the_run(read(as_xlsx(rows + [[t, h, 35] for t, h in PAIRS])))


READINGS = [{"time": t, "heartRate": h} for t, h in PAIRS]
STREAMS = {"time": TIMES, "heartrate": BPM, "velocity_smooth": [3] * 40, "latlng": [[0, 0]] * 40}
SHAPES = {
    "arrays": STREAMS,
    "streams by key": {
        name: {"data": data, "series_type": "time"} for name, data in STREAMS.items()
    },
    "streams in a list": [{"type": name, "data": data} for name, data in STREAMS.items()],
    "under keys": {"laps": [{"time": 0, "avgHr": 1, "km": 1}] * 2, "a": {"samples": READINGS}},
    "in sessions": [{"id": 1, "samples": READINGS}],
    "wrapped values": [{"time": t, "heartRate": {"value": h, "max": 199}} for t, h in PAIRS],
    "values under a name": {"heart_rate": [{"time": t, "value": h} for t, h in PAIRS]},
    "a list for each": {
        "steps": [{"time": t, "value": 99} for t in TIMES],
        "power": [{"time": t, "value": 200} for t in TIMES],
        "pulse": [{"time": t, "value": h} for t, h in PAIRS],
    },
    "pairs": {"heartRateValues": [[1000 * (UNIX + t), h] for t, h in PAIRS]},
    "rows": [["time", "hr"], *PAIRS],
    "pandas split": {"columns": ["time", "hr"], "index": TIMES, "data": PAIRS},
    "pandas columns": {"time": dict(enumerate(TIMES)), "hr": dict(enumerate(BPM))},
    "a rate beside": {"sampling_interval": 5, "hr": BPM},
    "long": [
        {"time": t, "type": kind, "value": h + more}
        for t, h in PAIRS
        for kind, more in (("steps", 9), ("hr", 0))
    ],
    "Samsung": [
        {"heart_rate": h, "heart_rate_max": 199, "start_time": 1000 * (UNIX + t)} for t, h in PAIRS
    ],
    "Suunto app": {
        "Samples": [
            {"TimeISO8601": stamp, "Attributes": json.dumps({"suunto/sml": {"Sample": sample}})}
            for stamp, h in zip(STAMPS, BPM, strict=True)
            for sample in ({"HR": round(h / 60, 2)}, {"Speed": 3, "Temperature": 293.15})
        ]
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_json_of_any_usual_shape_is_read(read, shape):
    assert_is_the_run(read(json.dumps(SHAPES[shape])))


def test_a_bare_array_is_judged_by_its_values(read):
    assert list(read("[800, 810,\n790]").rr_ms) == [800, 810, 790]


def test_json_lines_may_be_cut_short(read):
    lines = "\n".join(map(json.dumps, READINGS))
    assert_is_the_run(read(lines))
    assert "cut short" in read(lines + '\n{"time": 2').warnings[0]
    with pytest.raises(InputError, match="line 3"):
        read(lines.replace('{"time": 10,', '{"time" 10,'))


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"time": TIMES, "hr": BPM[1:]}, "different lengths"),
        ([{"dateTime": stamp, "value": 99} for stamp in STAMPS], "no column of heart rate"),
        (json.loads('{"a":' * 150 + "1" + "}" * 150), "nested deeper"),
    ],
)
def test_json_that_would_need_a_guess_is_refused(read, document, cause):
    with pytest.raises(InputError, match=cause):
        read(json.dumps(document))


SML = (
    '<?xml version="1.0"?><sml><DeviceLog><Header><ActivityType>82</ActivityType></Header><Samples>'
    + "".join(
        f"<Sample><HR>{h / 60}</HR><Speed>3</Speed><Cadence>1.5</Cadence><Time>{t}</Time>"
        f"<SampleType>periodic</SampleType><UTC>{stamp}</UTC></Sample>"
        for (t, h), stamp in zip(PAIRS, STAMPS, strict=True)
    )
    + "</Samples><R-R><Data>500 510 490</Data></R-R></DeviceLog></sml>"
)


def test_suunto_sml_has_rates_in_hertz(read):
    found = read(SML)
    assert_is_the_run(found, speed=3)
    assert (found.sport, set(found.cadence_spm), list(found.rr_ms)) == (
        "running",
        {180},
        [500, 510, 490],
    )


WITHINGS = "start,duration,value\n" + "".join(
    f'{STAMPS[row]},"[5,5]","[{BPM[row]},{BPM[row + 1]}]"\n' for row in range(38, -1, -2)
)


def test_only_the_heart_rate_of_a_withings_export_is_read(read):
    assert_is_the_run(read(zipped({"raw_hr_hr.csv": WITHINGS, "raw_bed_snoring.csv": WITHINGS})))


@pytest.mark.parametrize("start", [f"{UNIX}.000000", "2024-03-17 09:00:00"])
def test_an_empatica_session_gives_its_heart_rate_and_beats(read_all, start):
    values = "\n".join(map(str, BPM))
    files = {"HR.csv": f"{start}\n1.000000\n{values}", "TEMP.csv": f"{start}\n4.000000\n{values}"}
    files["IBI.csv"] = f"{start}, IBI\n10.0,0.75\n10.5,0.5\n11.25,0.75\n"
    heart, beats = read_all(zipped(files | {"tags.csv": f"{UNIX}.5\n{UNIX + 9}.1\n"}))
    assert (list(heart.heart_rate_bpm), heart.start.timestamp()) == (BPM, UNIX)
    assert (list(beats.rr_ms), beats.start.timestamp()) == ([750, 500, 750], UNIX + 10)


def test_monitoring_times_run_on_through_their_16_bits(read):
    times = fit_time(START) + 1200 * np.arange(80)
    readings = [(time % 2**16, 60 + row) for row, time in enumerate(times)]
    start = fit_messages(55, {253: "I"}, [[times[0]]])
    found = read(fit_file(start, fit_messages(55, {26: "H", 27: "B"}, readings)))
    assert (found.start, found.sport) == (START, "daily life")
    assert list(found.elapsed_s) == list(times - times[0])


@pytest.mark.parametrize(
    "element",
    ["<pulse>{}</pulse>", '<x:hr value="{}"/>', "<CurrentHeartRate>{}</CurrentHeartRate>"],
)
def test_gpx_heart_rate_has_many_names(read, element):
    points = (
        f"<trkpt><time>{t}</time>{element.format(h)}</trkpt>"
        for t, h in zip(STAMPS, BPM, strict=True)
    )
    assert_is_the_run(read(f'<gpx version="1.1"><trk>{"".join(points)}</trk></gpx>'))


def test_a_heart_rate_track_may_have_times_of_its_own(read, run):
    times = [START + datetime.timedelta(seconds=second) for second in (0, 2.5, 119)]
    track = "".join(f'<heartRate time="{time.isoformat()}" bpm="140"/>' for time in times)
    found = read(
        gpx(run, heart_rate=False).replace(
            b"<trk>", f"<extensions>{track}</extensions><trk>".encode()
        )
    )
    assert list(found.elapsed_s[found.heart_rate_bpm == 140]) == [0, 2.5, 119]
    assert found.speed_mps[5:] == pytest.approx(run.speed_mps[4:], abs=0.01)


@pytest.mark.parametrize(
    "fault",
    ['App Version="2"', 'unit="x"', 'a="b & c"', 'a="<<b>, c>"', 'a="5" tall"', 'a="&nbsp;"'],
)
def test_a_malformed_attribute_loses_nothing_of_an_apple_export(read, fault):
    times = [START + datetime.timedelta(seconds=second) for second in range(4000)]
    records = [apple_record("HeartRate", "count/min", time, 99) for time in times]
    records[::3] = [record.replace(" value=", f" {fault} value=") for record in records[::3]]
    found = read(APPLE_START + "".join(records) + APPLE_END)
    assert list(found.elapsed_s) == list(range(4000))
    assert found.warnings == ("mended 1,334 tags with a malformed attribute",)


def test_a_malformed_tag_is_mended_in_an_export_of_one_long_line(read):
    record = apple_record("HeartRate", "count/min", START, 99).replace(" value=", ' a b="1" value=')
    assert len(read(APPLE_START + record.strip() * 7000 + APPLE_END).elapsed_s) == 7000


def test_parquet_is_a_table(read):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    for times in (
        [START + datetime.timedelta(seconds=t) for t in TIMES],
        [datetime.timedelta(seconds=t) for t in TIMES],
    ):
        buffer = io.BytesIO()
        parquet.write_table(arrow.table({"time": times, "HR": BPM, "user": ["ann"] * 40}), buffer)
        assert_is_the_run(found := read(buffer.getvalue()))
        assert found.person == "ann"
    with pytest.raises(InputError, match="Parquet file, but damaged"):
        read(buffer.getvalue()[:200])


def test_edf_gives_its_channel_of_heart_rate(read, tmp_path):
    edfio = pytest.importorskip("edfio")
    ecg = edfio.EdfSignal(np.sin(np.arange(20_000)), 100, label="ECG II")
    pulse = edfio.EdfSignal(np.array(BPM, float), 0.2, label="Pulse", physical_range=(0, 255))
    edfio.Edf([ecg, pulse]).write(tmp_path / "night.edf")
    assert_is_the_run(read((tmp_path / "night.edf").read_bytes()))
    edfio.Edf([ecg]).write(tmp_path / "night.edf")
    with pytest.raises(InputError, match="only 'ECG II'"):
        heartrelay.read(tmp_path / "night.edf")


def test_wfdb_annotations_give_the_intervals_between_beats(tmp_path):
    wfdb = pytest.importorskip("wfdb")
    samples, labels = np.array([10, 370, 400, 550, 910]), ["N", "N", "+", "V", "N"]
    wfdb.wrann("100", "atr", samples, labels, write_dir=tmp_path)
    with pytest.raises(InputError, match=r"needs 100\.hea"):
        heartrelay.read(tmp_path / "100.atr")
    (tmp_path / "100.hea").write_text("100 1 360 650000\n100.dat 212 200 11 1024 995 0 0 MLII\n")
    (found,) = heartrelay.read(tmp_path)
    assert found.rr_ms == pytest.approx([1000, 500, 1000])


def test_a_missing_library_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"heartrelay\[parquet\]"):
        read(b"PAR1\0\0\0\0")


SAMPLES = [
    *map(json.dumps, SHAPES.values()),
    *(as_text("\t", "utf-8")(cart()).decode() for cart in (cosmed, cortex, vyntus)),
    as_excel_xml(vyntus()),
    SML,
    WITHINGS,
    f"{UNIX}\n1\n130\n131\n",
    f"{UNIX}, IBI\n10.0,0.75\n10.5,0.5\n",
    "fs: 2\n" + table({"hr": BPM, "km": TIMES, "kph": 9}),
    table({"time": STAMPS, "type": ["hr", "steps"] * 20, "value": BPM}),
    APPLE_START + apple_record("HeartRate", "count/min", START, 99) * 9 + APPLE_END,
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(len(SAMPLES)))
def test_damage_gives_readings_or_a_message_and_never_a_crash(read_all, seed, rounds=25):
    chance = random.Random(seed)
    for _ in range(rounds):
        text = SAMPLES[seed]
        for _ in range(chance.randint(1, 3)):
            at = int(len(text) * chance.random() ** 3)
            patch = chance.choice(
                ["", "null", "[]", "{}", "\n", ",", "\t", '"', "<", "-1", "1e99", "0"]
            )
            text = text[:at] + patch + text[at + chance.choice([0, 1, 1, 3, 20, 9999]) :]
        with contextlib.suppress(InputError):
            for found in read_all(text):
                assert np.isfinite(found.elapsed_s).all()
                assert {len(column) for column in found.channels.values()} <= {len(found.elapsed_s)}
