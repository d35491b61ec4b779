"""A program as the objective."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from common import in_new_process

from fastglpso import Choice, Command, Integer, Real, optimize
from fastglpso._callables.placeholders import Filler

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")
SETTINGS = {"method": "pso", "swarm_size": 6, "seed": 1, "maxfev": 18}


@pytest.fixture
def script(nothing_left):
    def script(text):
        Path("program").write_text(f"#!/bin/sh\n{text}\n")
        Path("program").chmod(0o755)
        return "./program"

    return script


def test_placeholders():
    named = {"a": 0.1 + 0.2, "n": 3, "two words": "x y"}
    text = '{"a": {a}, "b": {"n": {n}}} {two words} {a:.2e} ${HOME} {{a}} { n } {}'
    filled = '{"a": 0.30000000000000004, "b": {"n": 3}} x y 3.00e-01 ${HOME} {a} { n } {}'
    assert Filler(named).text(text) == filled
    listed = Filler([2, 0.5]).arguments(["p", "{x}", "-v={1},{x[0]}"])
    assert listed == ["p", "2", "0.5", "-v=0.5,2"]
    assert Filler({"x": "a b"}).arguments(["p", "{x}"]) == ["p", "a b"]
    assert Filler([2, 0.5]).arguments(["p", "-q"]) == ["p", "-q", "2", "0.5"]
    with pytest.raises(ValueError, match=r"placeholder \{b\}.*There are \{a\}, \{n\}"):
        Filler(named).text("{b}")
    with pytest.raises(ValueError, match=r"\{0\} to \{1\}"):
        Filler([1, 2]).text("{2}")


def test_values_arrive_whole_and_pass_no_shell(script):
    hostile = "a b; echo 5 $(echo 6) *"
    command = Command([script(f"[ \"$2\" = '{hostile}' ] && echo $1"), "{v}", "{text}"])
    for value in (0.1 + 0.2, -1e-310, 1.7976931348623157e308):
        assert command({"v": value, "text": hostile}) == value


@pytest.mark.parametrize("workers", [1, 2, "threads"])
def test_each_evaluation_has_its_own_folder(workers, script):
    Path("input.txt.template").write_bytes(b"\xe9\r\n{rate}\n")
    program = script("[ ! -e seen ] && touch seen && sleep 0.01 && cat input.txt")
    command = Command([program], template="input.txt.template")
    space = {"rate": Real(1e-3, 1, log=True), "n": Integer(1, 3), "kind": Choice(["a", None])}
    with ThreadPoolExecutor(4) as threads, pytest.warns(RuntimeWarning, match="{n}, {kind}"):
        workers = threads if workers == "threads" else workers
        result = optimize(command, space, workers=workers, **SETTINGS)
    expected = optimize(lambda p: p["rate"], space, **SETTINGS)
    assert result.params == expected.params
    assert (result.population_energies == expected.population_energies).all()


def test_relative_paths_keep_working_and_originals_are_not_written(script):
    Path("helper.py").write_text("SCALE = 10")
    Path("model.py").write_text(
        "import helper, sys\n"
        "offset = float(open(sys.argv[1].removeprefix('--in=')).read())\n"
        "open('data/offset', 'w').close()\n"
        "print(helper.SCALE * float(sys.argv[2]) + offset + float(open('tables/t').read()))"
    )
    for name, text in (("data/offset", "0.5"), ("tables/t", "100")):
        Path(name).parent.mkdir()
        Path(name).write_text(text)
    command = Command([sys.executable, "-S", Path("model.py"), "--in=data/offset"], files="tables")
    os.chdir("data")
    assert command([2]) == command([2]) == 120.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seq 5000; echo diverged >&2; exit 3", r"(?s)exit status 3.*4999\n5000\n.*diverged$"),
        ("echo no licence; echo 5 >&2", "(?s)printed no number.*no licence"),
        ("echo 1; kill -9 $$", "killed by signal 9"),
    ],
)
def test_an_error_shows_the_end_of_the_output(text, message, script):
    with pytest.raises(RuntimeError, match=message) as caught:
        optimize(Command([script(text)]), [(0, 1)])
    assert len(str(caught.value)) < 2000


@pytest.mark.parametrize("workers", [1, 2, "threads"])
def test_programs_that_hang_or_fail_are_failed_points(workers, script):
    program = script("case $1 in 1) sleep 600 & sleep 600;; 2) exit 1;; esac; sleep 600 & echo $1")
    keywords = {"x0": [{"n": n} for n in range(1, 7)], "timeout": 1, "on_error": "skip"}
    with ThreadPoolExecutor(2) as threads:
        keywords |= SETTINGS | {
            "maxfev": 6,
            "workers": threads if workers == "threads" else workers,
        }
        result = optimize(Command([program, "{n}"]), {"n": Integer(1, 6)}, **keywords)
    assert (result.params, result.nfev, result.nfail) == ({"n": 3}, 6, 2)


@pytest.mark.parametrize("workers", [1, 2, "threads"])
def test_ctrl_c_ends_the_programs(workers, script, tmp_path):
    def interrupt():
        (tmp_path / "started").read_text()
        os.kill(os.getpid(), signal.SIGINT)

    os.mkfifo("started")
    threading.Thread(target=interrupt, daemon=True).start()
    program = script(f"sleep 0.1; echo > {tmp_path}/started; sleep 600")
    with ThreadPoolExecutor(2) as threads, pytest.raises(KeyboardInterrupt):
        optimize(Command([program]), [(0, 1)], workers=threads if workers == "threads" else workers)


@pytest.mark.parametrize(("workers", "name"), [(1, "SIGKILL"), (2, "SIGTERM")])
def test_the_programs_end_when_the_run_is_killed(workers, name, script):
    number = getattr(signal, name)
    program = script(f"sleep 600 & sleep 0.5; kill -{number:d} $1; sleep 600")
    code = (
        "import os\n"
        f"command = fastglpso.Command([{program!r}, os.getpid()])\n"
        f"fastglpso.optimize(command, BOX, method='pso', workers={workers})"
    )
    assert in_new_process(code).wait(60) == -number


def test_an_error_names_a_point_that_went_in_through_a_file(script):
    Path("input").write_text("{rate} {kind}")
    with pytest.raises(RuntimeError, match=r"status 1\nThe point: rate=0\.25, kind=flat$"):
        Command([script("exit 1")], template="input")({"rate": 0.25, "kind": "flat"})


def test_the_message_says_why_points_failed(script):
    program = script("[ $1 = 2 ] && echo step 1 && echo diverged && exit 4; echo $1")
    keywords = SETTINGS | {"x0": [[1], [2], [3]], "maxfev": 3, "on_error": "skip"}
    result = optimize(Command([program]), [(1, 3)], **keywords)
    assert result.message.endswith(
        "1 point failed; the first error was RuntimeError: ./program 2 ended with exit status 4 "
        "... diverged"
    )


def test_a_format_for_real_numbers_suits_whole_ones():
    assert Filler([2, 2.5]).text("{0:.6} {1:.6} {0:03d} {1: .2f}") == "2.0 2.5 002  2.50"
    with pytest.raises(ValueError, match=r"format :d, which does not suit 2\.5"):
        Filler([2.5]).text("{0:d}")


def test_spice_keeps_its_own_parameters():
    netlist = ".PARAM VDD=1.8\n+ load=1k w={w}\nV1 a 0 {vdd}\nR1 a 0 {load} m={2*w}"
    assert Filler({"w": 3}).text(netlist) == netlist.replace("{w}", "3")


@pytest.mark.parametrize(("point", "argument"), [({"a": 1, "b": 2}, "{ b }"), ([1, 2], "$1")])
def test_a_variable_that_the_program_never_gets_is_named(point, argument, script):
    first, second = ("{a}", "{b}") if isinstance(point, dict) else ("{0}", "{1}")
    with pytest.warns(RuntimeWarning) as caught:
        assert Command([script("echo $1"), first, argument])(point) == 1
    assert f"never gets {second}:" in str(caught[0].message)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-8-sig"])
def test_templates_and_output_in_the_encodings_of_windows(encoding, script):
    Path("input").write_bytes("µ = {a}\r\n".encode(encoding))
    assert Command([script("cat input")], template="input")({"a": 12.75}) == 12.75


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"#!/bin/sh\r\n", "CRLF"),
        (b"#!/usr/bin/env sh\r\n", "CRLF"),
        (b"#!/no/such/shell\n", "interpreter in its line #!/no/such/shell"),
        (b"", "must begin with a line such as #!"),
    ],
)
def test_a_script_that_cannot_start_says_why(start, cause, script):
    Path(script("")).write_bytes(start + b"echo 1\n")
    with pytest.raises((OSError, RuntimeError), match=cause):
        Command(["./program"])([1])


def test_outputs_come_from_a_file_and_never_from_an_old_copy(script):
    Path("out.json").write_text('{"mass": 99}')
    program = script("""echo mass = 7; [ $2 = 0 ] || echo '{"mass":' $2 '}' > $1""")
    command = Command([program, "out.json", "{0}"], outputs="mass", output_file="out.json")
    assert command([3]) == {"mass": 3}
    with pytest.raises(RuntimeError, match=r"wrote no file 'out\.json'"):
        command([0])


def test_a_name_is_found_early_in_a_long_log(script):
    outputs = ["a", ("b", r"^b is (\S+)")]
    command = Command([script("echo a = $1; seq 200000; echo b is 2")], outputs=outputs)
    assert command([1]) == {"a": 1, "b": 2}


def test_bad_arguments(script):
    Path("plain.txt").touch()
    for arguments, keywords, error, message in [
        ("./program {0}", {}, TypeError, "must be a list"),
        ([], {}, ValueError, "empty list"),
        (["./missing"], {}, FileNotFoundError, "got './missing'"),
        (["./plain.txt"], {}, PermissionError, "not executable"),
        (["true"], {"template": "rate = {rate}"}, FileNotFoundError, "template must be a path"),
        (["true"], {"outputs": []}, TypeError, "outputs must be a list of names"),
        (["true"], {"outputs": {"a": "("}}, ValueError, "'a' needs a regular expression"),
        (["true"], {"output_file": "/tmp/out"}, ValueError, "must be a relative path"),
        (["true"], {"files": 3}, TypeError, "files must be a path"),
    ]:
        with pytest.raises(error, match=message):
            Command(arguments, **keywords)
    with pytest.raises(ValueError, match="vectorized must be False for a Command"):
        optimize(Command(["true"]), [(0, 1)], vectorized=True)
