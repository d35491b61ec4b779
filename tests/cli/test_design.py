"""`fastglpso run design.toml`."""

import json
import os
import shlex
from pathlib import Path

import pytest

from fastglpso._cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the program is a shell script")
DESIGN = """\
command = "sh beam.sh"
template = "beam.in.template"
minimize = "mass"
outputs = {cost = 'costs (\\S+)'}
maxfev = 40
record = "beam.csv"
seed = 0

[variables]
depth = {low = 1, high = 6, integer = true}
wood = {choices = ["oak", "red pine"]}

[specs]
strength = {low = 20}
"""
BEAM = """. ./beam.in
[ "$wood" = oak ] && density=3 || density=2
echo "mass = $((density * depth))"; echo "strength: $((density * depth * depth))"; echo costs 7
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs from the folder above the design's, and returns (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)
    os.mkdir("beam")
    Path("beam/beam.sh").write_text(BEAM)
    Path("beam/beam.in.template").write_text("depth={depth}; wood='{wood}'")

    def run(flags="", design=DESIGN, encoding="utf-8"):
        Path("beam/design.toml").write_text(design, encoding)
        return main(["run", "beam/design.toml", *shlex.split(flags)]), *capsys.readouterr()

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_ends_with_a_table_of_the_specs(encoding, run):
    status, out, _ = run(encoding=encoding)
    assert status == 0
    assert out.endswith(
        "\nvariable  value\ndepth     4\nwood      red pine\n"
        "\noutput    value  spec\nmass      8      minimized\nstrength  32     >= 20      met\n"
        "cost      7\n"
    )
    assert Path("beam/beam.csv").read_text().startswith("depth,wood,seconds,mass,strength,cost,")


def test_flags_override_the_file(run):
    flags = "--maximize strength --spec strength=:80 --bounds depth=1:5:int --record other.csv"
    found = json.loads(run(f"{flags} --json")[1])
    assert (found["params"], found["fun"]) == ({"depth": 5, "wood": "oak"}, 75)
    assert Path("other.csv").exists() and not Path("beam/beam.csv").exists()
    assert json.loads(run("--maxfev 3 --json")[1])["nfev"] == 3


def test_two_objectives_give_a_front(run):
    pytest.importorskip("matplotlib")
    found = json.loads(run("--minimize mass --maximize strength --plot front.png --json")[1])
    assert sorted(found["fun"]) == [[8, 32], [10, 50], [12, 72], [15, 75], [18, 108]]
    assert Path("front.png").exists()
    assert "method applies to one" in run("--minimize mass --maximize strength --method pso")[2]


def test_a_missed_spec_is_marked_and_the_plot_is_drawn(run):
    pytest.importorskip("matplotlib")
    status, out, _ = run("--spec strength=500: --plot review.svg")
    assert (status, out.splitlines()[-2]) == (1, "strength  108    >= 500     NOT MET")
    assert "red pine" in Path("review.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("minimize", "minimise", "unknown key 'minimise'. Did you mean 'minimize'?"),
        ("maxfev", "budget", "Did you mean 'maxfev'?"),
        ("[specs]", "[spec]", "Did you mean 'specs'?"),
        ("high = 6", "hihg = 6", "'hihg' in variable 'depth'. Did you mean 'high'?"),
        ("low = 20", "min = 20", "in the spec of 'strength'. Did you mean 'low'?"),
        ("{low = 20}", "20", "the spec of 'strength' must be like {low = 70}"),
        ("[specs]", "[specs]\nworkers = 2", "move it above the first [table]"),
        ("maxfev = 40", 'maxfev = "40"', "maxfev must be a number; got '40'"),
        ("maxfev = 40", "maxfev 40", "is not valid TOML"),
        ('command = "sh beam.sh"', "", "must have either a command or a function"),
        ("strength = {", "strenght = {", "gave no output 'strenght'"),
    ],
)
def test_a_mistake_is_named(old, new, message, run):
    status, _, err = run(design=DESIGN.replace(old, new))
    assert status == 2
    assert message in err


@pytest.mark.parametrize("typed", ["007,010", "1.10,1.20", "TRUE,false", "mild steel,oak", "1,2"])
def test_a_choice_reaches_a_program_as_it_was_typed(typed, tmp_path):
    program = f"""sh -c 'echo "$1" >> "$0"; echo 1' '{tmp_path}/seen' {{kind}}"""
    assert main(["run", "--command", program, "--bounds", f"kind={typed}", "--maxfev", "2"]) == 0
    assert sorted((tmp_path / "seen").read_text().splitlines()) == sorted(typed.split(","))
