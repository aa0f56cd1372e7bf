"""The manual's examples work, and its links lead somewhere.

The examples of messages.md are tested with their schemas, and test_tutorial.py runs the tutorial.
"""

import json
import re
import shlex
import subprocess
from itertools import dropwhile, takewhile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer.main

import ehystream
from ehystream_connectors import cli
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.config.sources import DEFINITIONS, load
from ehystream_connectors.messages.records import Record
from ehystream_connectors.pipeline import Pipeline, file_curves
from tests.support.pipeline import command_line, labelled_waves, records, waves

ROOT = Path(__file__).parent.parent
PATHS = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = {path.name: path for path in PATHS}
# The tutorial's examples need the files that its earlier steps make.
STANDALONE = [name for name in PAGES if name != "tutorial.md"]
BLOCKS = [
    (name, language, text)
    for name, path in PAGES.items()
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```", path.read_text("utf-8"), re.M | re.S)
]


def examples(language, page=None):
    return [text for name, kind, text in BLOCKS if kind == language and page in (name, None)]


def commands(pages=PAGES):
    """Each line of the shell examples, as the variables that it sets and the words after them."""
    script = "".join(text for page in pages for text in examples("sh", page))
    for line in script.replace("\\\n", "").splitlines():
        words = [word for word in shlex.split(line, comments=True) if word != "export"]
        variables = dict(word.split("=", 1) for word in takewhile(lambda w: "=" in w, words))
        if words:
            yield variables, list(dropwhile(lambda word: "=" in word, words))


def uses(*start, pages=STANDALONE):
    found = [" ".join(words) for _, words in commands(pages) if words[: len(start)] == list(start)]
    assert found
    return found


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_no_page_hides_another_of_its_name():
    assert len(PAGES) == len(PATHS)


def test_the_api_reference_has_the_whole_public_interface():
    documented = re.findall(r"^::: ehystream\.(\S+)", PAGES["api.md"].read_text("utf-8"), re.M)
    assert set(documented) >= {*ehystream.__all__, "simulate.stream", "comedian.comedian"}


def test_every_benchmark_is_in_the_contributors_table():
    sources = {path.stem: path.read_text("utf-8") for path in ROOT.glob("benchmarks/*.py")}
    runnable = {name for name, source in sources.items() if '__name__ == "__main__"' in source}
    table = PAGES["contributing.md"].read_text("utf-8").partition("## Benchmarks")[2]
    assert set(re.findall(r"^\| `(\w+)", table, re.M)) == runnable


def test_every_example_is_in_a_language_that_is_tested():
    assert {language for _, language, _ in BLOCKS} <= {"python", "json", "toml", "csv", "sh", ""}


@pytest.mark.parametrize("page", [page for page in STANDALONE if examples("python", page)])
def test_python_examples_find_outliers_or_draw_them(page, capsys):
    exec("\n".join(examples("python", page)), {})
    if pictures := re.findall(r'savefig\("(.+?)"', "".join(examples("python", page))):
        assert all(Path(name).read_bytes().startswith(b"\x89PNG") for name in pictures)
    else:
        assert "The curve spikes" in capsys.readouterr().out


def settings_of(toml):
    Path("plant.toml").write_text(toml, "utf-8")
    return load({}, {}, Path("plant.toml"))


def test_the_example_mapping_reads_the_example_record():
    toml, record = examples("toml", "json.md")[0], examples("json", "json.md")[0]
    reading = Pipeline(settings_of(toml)).decode(Record(record.encode()))
    assert (reading.sensor, reading.values.tolist()) == ("0.1/4", [0, 0.2, 1.4])


@pytest.mark.parametrize(
    ("toml", "record"),
    list(zip(examples("toml", "json.md"), examples("json", "json.md"), strict=True))[1:],
    ids=lambda text: text[:20],
)
def test_each_gateways_recipe_gives_the_same_sample(toml, record):
    sample = Pipeline(settings_of(toml)).decode(Record(record.encode(), b"press-1"))
    assert (sample.sensor, sample.time.isoformat()) == ("press-1", "2026-01-05T10:00:00+00:00")
    assert sample.values["torque"] == 1.2
    assert sample.values.keys() <= {"torque", "speed"}


@pytest.mark.parametrize("toml", examples("toml"), ids=lambda toml: toml.split()[0])
def test_toml_examples_are_settings_that_a_pipeline_takes(toml):
    assert Pipeline(settings_of(toml)).settings != Settings()


def test_the_example_tables_have_the_layouts_that_they_stand_for():
    def read(table, **options):
        Path("shot.csv").write_text(table, "utf-8")
        curves = file_curves.read("shot.csv", Settings(**options))
        return {c.id: json.loads(json.dumps(c.values, default=np.ndarray.tolist)) for c in curves}

    rows, columns, samples, cycle = examples("csv")
    np.testing.assert_equal(read(rows), {"a": [0.1, 0.9, 0.4], "b": [0.2, np.nan, 0.5]})
    assert read(columns) == {"run1": [0.1, 0.9], "run2": [0.2, 0.8], "run3": [0.1, 0.7]}
    assert read(samples) == {"17": {"speed": [150, 149, 151], "torque": [0.1, 0.9, 0.4]}}
    chosen = {"pressure": "Pressure, actual"}
    assert read(cycle, layout="cycle", channel=chosen) == {"shot": {"pressure": [55, 57]}}


@pytest.mark.parametrize("line", uses("ehystream", "replay") + uses("ehystream", "detect"))
def test_commands_on_files_run(line, monkeypatch, capsys):
    curves = waves(60)
    np.savetxt("curves.csv", curves, delimiter=",")
    Path("curves.jsonl").write_bytes(b"\n".join(record.value for record in records(curves)))
    write_labelled_files()
    hours = pd.date_range("2026-01-05", periods=240, freq="h", name="time")
    pd.Series(curves[:10, :24].ravel(), hours, name="load").to_csv("load.csv")
    outcome = command_line(monkeypatch, capsys)(*line.split()[1:])
    assert outcome.status == 0, outcome.err
    assert all(Path(word).stat().st_size for word in line.split() if word.endswith(".html"))


@pytest.mark.parametrize("line", uses("ehystream", "evaluate"))
def test_evaluations_run(line, monkeypatch, capsys):
    write_labelled_files()
    np.savetxt("curves.csv", waves(120), delimiter=",")
    outcome = command_line(monkeypatch, capsys)(*line.split()[1:])
    assert outcome.status == 0, outcome.err
    assert ("3 of 3 (100%)" if "--label-field" in line else "of 70 untouched") in outcome.out


def write_labelled_files():
    curves, is_fault = labelled_waves(120)
    labels = {"result": np.where(is_fault, "NOK", "OK"), "ok": ~is_fault}
    pd.DataFrame(curves).add_prefix("t").assign(**labels).to_csv("rejects.csv", index=False)


@pytest.mark.slow
def test_every_command_has_valid_flags_and_variables():
    """Those that need a broker are not started; tests/connectors/kafka runs their like."""
    for variables, words in commands():
        assert {name.removeprefix("EHYSTREAM_").lower() for name in variables} <= set(DEFINITIONS)
        flags = {}
        if words[:1] == ["ehystream"]:
            command, arguments = typer.main.get_command(cli.app), words[1:]
            while hasattr(command, "commands"):
                command = command.commands[arguments.pop(0)]
            given = command.make_context(command.name, arguments).params
            flags = {name: given[name] or None for name in given.keys() & DEFINITIONS.keys()}
        load(flags, variables, None)


@pytest.mark.slow
@pytest.mark.parametrize("line", sorted(set(uses("make", pages=PAGES))))
def test_make_knows_the_target(line):
    subprocess.run([*line.split(), "--dry-run"], cwd=ROOT, check=True, capture_output=True)


def test_the_deployment_files_that_commands_name_exist():
    paths = [word for _, words in commands() for word in words if word.startswith("deploy/")]
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_relative_links_resolve():
    links = [
        (page.parent / target if target else page, anchor)
        for page in PAGES.values()
        for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)", page.read_text("utf-8"))
    ]
    assert links
    assert [path for path, _ in links if not path.exists()] == []
    assert [link for link in links if link[1] and link[1] not in anchors(link[0])] == []


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
