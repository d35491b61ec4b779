"""Build and run each example with the commands in its docstring."""

import json
import re
import runpy
import shutil
from pathlib import Path

import pytest

from fastglpso import Command
from fastglpso._cli import main
from fastglpso._cli.design import read_design

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.mark.parametrize(
    ("name", "needs"),
    [
        ("python", "numpy"),
        ("c", "ctypes"),
        ("cython", "Cython"),
        ("numba", "numba"),
        ("program", "numpy"),
    ],
)
def test_example_finds_the_true_parameters(name, needs, run, tmp_path):
    pytest.importorskip(needs)
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    script = tmp_path / f"{name}_objective.py"
    commands = re.findall(r"^\$ (.*)", script.read_text(), re.MULTILINE)
    output = run(" && ".join(commands or [f"python {script.name}"]), tmp_path)
    assert "amplitude 2.0, damping 0.3, frequency 5.0" in output


needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")


@needs_ngspice
def test_the_amplifier_meets_its_specs(tmp_path, capsys):
    shutil.copytree(EXAMPLES / "amplifier", tmp_path, dirs_exist_ok=True)
    flags = ["--seed", "0", "--target", "260", "--json"]  # the best design takes 224 µW
    assert main(["run", str(tmp_path / "design.toml"), *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["fun"] <= 260
    assert len((tmp_path / "amp.csv").read_text().splitlines()) == 1 + found["nfev"]

    script = runpy.run_path(str(tmp_path / "size_amplifier.py"))
    design = read_design(tmp_path / "design.toml")
    assert script["space"] == design["variables"]
    outputs = script["amplifier"](found["params"])
    assert outputs == found["outputs"]
    for name, (low, _) in script["specs"].items():
        assert outputs[name] >= low == design["specs"][name][0]


@needs_ngspice
def test_a_netlist_needs_no_quit_and_keeps_its_parameters(tmp_path):
    lines = ["divider", ".param top=3", "V1 a 0 {top}", "R1 a b {r}", "R2 b 0 1k", ".control", "op"]
    lines += ["let Out = v(b)", "print Out", ".endc", ".end"]
    (netlist := tmp_path / "divider.cir").write_text("\n".join(lines))
    divider = Command(["ngspice", "-b", "divider.cir"], template=netlist, outputs=["Out"])
    assert divider({"r": 500}) == {"Out": 2}
