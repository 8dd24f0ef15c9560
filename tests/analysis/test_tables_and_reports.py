import csv
import json
import shutil
from xml.etree import ElementTree

import pytest

import heartrelay
from tests.analysis.tables import made_up, numbers_of, write_fleet, write_table
from tests.app.test_reports import HOSTILE

FORMULA = "bpm ~ x + arm + age + (1 | person)"


@pytest.fixture
def fleet(tmp_path):
    return write_fleet(tmp_path / "fleet", made_up())


def test_tables_are_read_however_they_were_saved(fleet):
    for path in fleet.rglob("*.csv"):
        header, _, body = path.read_text().replace(",", ";").replace(".", ",").partition("\n")
        path.write_text(
            f"My study\n\n{header.title()}\n;unit;kg/m2\n{body.replace(';b;', '; B ;', 1)}",
            "utf-16",
        )
    expected = numbers_of(heartrelay.analyze(made_up(), FORMULA))
    assert numbers_of(heartrelay.analyze(fleet, FORMULA)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("code_page", "word"), [("gbk", "对照"), ("cp1251", "контроль"), ("cp1250", "léčba")]
)
@pytest.mark.parametrize("place", ["category", "folder"])
def test_a_code_page_is_told_by_the_words_expected(fleet, caplog, code_page, word, place):
    path, levels = fleet / "participants.csv", sorted({row["arm"] for row in made_up()})
    expected = numbers_of(heartrelay.analyze(fleet, FORMULA))
    if place == "category":
        text, levels[1] = path.read_text().replace(",b,", f",{word},"), word
    else:
        text = path.read_text().replace("p01", (fleet / "p01").rename(fleet / word).name)
    path.write_text(text, code_page)
    result = heartrelay.analyze(fleet, FORMULA, categories={"arm": levels})
    assert numbers_of(result) == pytest.approx(expected)
    assert caplog.text.count(f"not Unicode: read as {code_page}") == 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("p01,b,32", "p01,b,old", r"participants.csv: .*line 3.*'old' is not a number"),
        ("p01,", "p00,", "'p00' has a row already"),
        ("p01,", ",", "must say whose row"),
    ],
)
def test_a_fault_in_a_table_is_placed(fleet, old, new, cause):
    path = fleet / "participants.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(heartrelay.InputError, match=cause):
        heartrelay.analyze(fleet, FORMULA)


def test_participants_alone_make_a_study_with_a_row_each(fleet):
    for folder in fleet.glob("p??"):
        shutil.rmtree(folder)
    assert heartrelay.analyze(fleet, "age ~ arm").rows == 18
    with pytest.raises(heartrelay.StudyError, match=r"leave \(1 \| person\) out"):
        heartrelay.analyze(fleet, "age ~ arm + (1 | person)")


def test_a_measure_meets_its_runs_covariates_by_file_name(small_fleet, tmp_path, caplog):
    fleet, expected = shutil.copytree(small_fleet, tmp_path / "fleet"), []
    measured = heartrelay.measures(fleet, fleet=True, names=["mean_heart_rate_bpm"])
    for person in {row["person"] for row in measured}:
        own = [
            row | {"x": n * n % 5 + 0.5}
            for n, row in enumerate(measured)
            if row["person"] == person
        ]
        listed = [{"run": row["run"].removesuffix(".csv"), "x": row["x"]} for row in own[:0:-1]]
        write_table(fleet / person / "runs.csv", [*listed, {"run": "never-recorded", "x": 1}])
        expected += own[1:]
    analysis = heartrelay.analyze(fleet, "mean_heart_rate_bpm ~ x + (1 | person)")
    assert analysis.missing == {"mean_heart_rate_bpm": 4, "x": 4}
    assert numbers_of(analysis) == pytest.approx(
        numbers_of(heartrelay.analyze(expected, analysis.formula))
    )
    assert "has no row for 1 recording" in caplog.text


def test_the_report_hides_small_cells_and_keeps_text_as_text(tmp_path):
    sites = ["=1+1"] * 4 + ["north"] * 6 + [HOSTILE] * 8
    rows = [row | {"site": sites[int(row["person"][1:])]} for row in made_up()]
    analysis = heartrelay.analyze(rows, "bpm ~ arm + site + (1 | person)", out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<img" not in page and page.index("Who took part") < page.index("Effects")
    assert f"{analysis.effect('armb')['estimate']:.1f}" in page
    assert "armb" in ElementTree.parse(tmp_path / "forest.svg").getroot().itertext()
    with (tmp_path / "participants.csv").open() as file:
        counts = {(r["site"], r["level"]): r["people"] for r in csv.DictReader(file)}
    assert counts["'=1+1", "a"] == counts["north", "a"] == "" and counts[HOSTILE, "a"] == "4"
    assert json.loads((tmp_path / "analysis.json").read_text())["effects"] == analysis.effects
