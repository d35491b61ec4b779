"""A program's numbers are read whole, or not at all."""

import math
import re

import pytest

from fastglpso._callables.printed import Unreadable, last_number, named_numbers


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("step 1 of 2\ncost = -1.5e-3\ndone\n", -1.5e-3),
        (" 1.5D+02", 150),
        ("0.25d-1", 0.025),
        ("1.5Q+02", 150),
        ("1.5*^-3", 0.0015),
        ("0.1500-101", 0.15e-101),
        ("1.0-2.5", -2.5),
        ("1.0-250.5", -250.5),
        ("0.1E+01-0.2E+01", -2),
        ("the cost is 7.", 7),
        ("cost...1.5.", 1.5),
        ("cost=.5", 0.5),
        ("3.25kg", 3.25),
        ("\N{MINUS SIGN}2.5", -2.5),
        ("4 in file x2, run_3 and v1.2", 4),
        ("power = 445.8\nngspice-39 done", 445.8),
        ("2 for information, finance", 2),
        ("\x1b[1m8\x1b[0m\r\n", 8),
        ('{"cost": 6}', 6),
        pytest.param("7\n" + "still busy\n" * 1000, 7, id="far from the end"),
        ("12,0.5", 0.5),
        ("0.25,0.5,3", 3),
        ("3:0.25", 0.25),
        ("5\n*** done ***\n" + "*" * 60 + "\n=====", 5),
        ("5\nNone of the steps failed", 5),
        ("1 -Infinity", -math.inf),
        ("1.#INF00", math.inf),
    ],
)
def test_the_last_number(text, number):
    assert last_number(text) == number


@pytest.mark.parametrize("text", ["step 3: NaN", "3 -nan", "3 nan(ind)", "-1.#IND00", "1.#QNAN"])
def test_nan_is_not_passed_over_for_an_earlier_number(text):
    assert math.isnan(last_number(text))


PIECES = ["1,234.5", "1,234", "1.234,5", "1'234.5", "1_000", "1\u202f234", "1/3", "2.2u", "10Meg"]
PIECES += ["1.5*10^-3", "1.5 \u00d7 10\u207b\u00b3", "10^3", "1+2j", "0x1.8p3", "1.5e-", "1.2.3"]
PIECES += ["12:30:45", "2024-01-02", "- 2"]
MISSING = ["NA", "********", "null", "None", "", "failed"]


@pytest.mark.parametrize("value", [*PIECES, *MISSING])
def test_a_doubtful_value_fails_and_shows_its_line(value):
    line = f"step 12 cost = {value}".strip()
    with pytest.raises(Unreadable, match=re.escape(repr(line))):
        last_number(f"cost = 1\n{line}\n")
    with pytest.raises(Unreadable, match=re.escape(repr(line))):
        named_numbers(f"step 1 cost = 1\n{line}\n", {"cost": None})


@pytest.mark.parametrize(
    "text",
    [
        "none",
        "[1] NA",
        "12\n ******",
        "12 ****",
        "-0,0025",
        "1,5E-03",
        "cost-3.5",
        '{"a":3,"b":null}',
    ],
)
def test_no_other_number_stands_in_for_the_last(text):
    with pytest.raises(Unreadable):
        last_number(text)


@pytest.mark.parametrize(
    "text",
    [
        "gain = -2.5",
        "gain: 1\ngain: -2.5 dB\nloop gain: 3\nmax_gain = 4\ngain2 = 5\nstage.gain = 6",
        "GAIN                =  -2.500000e+00 at=  1.000000e+00\r\nngspice-39 done",
        "gain = -2.5\nGain = 7",
        "a=1,gain=-2.5,b=2",
        "power = 3 mW gain = -2.5 dB",
        "[info] step 3 gain (dB): -2,5",
        "gain = -25D-1 +/- 0.1",
        'log\n{\n "gain": -2.5,\n "stage": {"gain": 1},\n "note": "a, gain = 3"\n}\ndone',
        "{'gain': -2.5}",
        '{"gain": "-2.5"}',
    ],
)
def test_a_named_output(text):
    assert named_numbers(text, {"gain": None}) == {"gain": -2.5}


def test_nested_json_and_truth_values():
    text = '{"stage": {"gain": 1.5}, "stable": true, "v(out)": NaN}'
    found = named_numbers(text, dict.fromkeys(["stage.gain", "stable", "v(out)"]))
    assert str(found) == "{'stage.gain': 1.5, 'stable': 1.0, 'v(out)': nan}"


def test_a_longer_label_is_shown_but_not_read():
    with pytest.raises(Unreadable, match=r"no output 'power'.*nearest is 'static power = 3'"):
        named_numbers("static power = 3", {"power": None})
    for text in ("INFO: static power = 3", "area/power = 3", "power = 5\nstage 2 power = 3"):
        with pytest.raises(Unreadable):
            named_numbers(text, {"power": None})


def test_a_pattern_must_take_the_whole_number():
    def read(pattern):
        return named_numbers("L 1 m\nL -1.5e-3 m\n3,0.5,2.2m", {"L": re.compile(pattern)})["L"]

    assert (read(r"L (\S+)"), read(r",(\S+),"), read(r"([\d.]+)m")) == (-1.5e-3, 0.5, 2.2)
    for pattern in (r"L (-?[\d.]+)", r"L -?(\S+)", r"(\d+) m"):
        with pytest.raises(Unreadable, match="Match the whole number"):
            read(pattern)
    with pytest.raises(Unreadable, match="nothing matches"):
        read(r"W (\S+)")
