"""The record as a file that is killed in mid-write, shared, and saved from spreadsheets."""

import csv
import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fastglpso import Choice, Integer
from fastglpso._problem.space import Space
from fastglpso._storage.record import Record, read_columns

SPACE = Space({"w": (0, 5000), "n": Integer(1, 9), "kind": Choice(["007", "=a", True, 1.5, "é"])})
HEADER = "w,n,kind,seconds,mass,failure\n"
FILE = HEADER + "0.25,3,007,0.01,-1234.5,\n1000.5,4,'=a,0.02,1.5e-07,\n2.0,5,é,0.5,,no mesh\n"
POINTS = [[0.25, 3, 0], [1000.5, 4, 1], [2, 5, 4]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.csv"


def opened(path):
    return Record(SPACE, path, ["mass"])


def add(record, w, **outputs):
    record.add(np.array([w, 2, 3.0]), {"mass": 2 * w} | outputs, 0.125)
    record.flush()


def test_the_format(path):
    record = opened(path)
    record.add(np.array(POINTS[0]), {"mass": np.array([-1234.5])}, 0.01)
    record.add(np.array(POINTS[1]), {"mass": 1.5e-7}, 0.02)
    record.add(np.array(POINTS[2], float), None, 0.5, "no\nmesh")
    record.flush()
    assert path.read_bytes() == FILE.encode()


def reordered(text):
    rows = [line.split(",") for line in text.splitlines()]
    return "".join(",".join(["note", *row[::-1]]) + "\n" for row in rows)


GERMAN = FILE.replace(",", ";").replace(".", ",")
SAVED = {
    "as written": FILE.encode(),
    "BOM and CRLF": FILE.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": FILE.replace("\n", "\r").encode(),
    "Windows-1252": FILE.encode("cp1252"),
    "UTF-16 with tabs": FILE.replace(",", "\t").encode("utf-16"),
    "decimal commas": GERMAN.encode(),
    "thousands": GERMAN.replace("1000,5", "1.000,5").replace("-1234", "\u22121 234").encode(),
    "a sep line": f"sep=;\n{GERMAN}".encode(),
    "a title, and empty rows": f"My runs, May\n\n{FILE},,,,,\n  \n# checked\n".encode(),
    "other columns": reordered(FILE).encode(),
    "no last line end": FILE.rstrip().encode(),
    "a loose header": FILE.replace(HEADER, "W, n ,Kind,Seconds,MASS,failure\n").encode(),
    "cells rewritten": FILE.replace("007", "7").replace("'", "").replace(",3,", ",3.0,").encode(),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_it_reads_the_same_and_takes_more_rows_and_columns(content, path):
    path.write_bytes(content)
    record = opened(path)
    assert record.points.tolist() == POINTS
    assert record.failed.tolist() == [False, False, True]
    add(record, 1.125)
    add(record, 2.5, colour="-é")
    record = opened(path)
    assert record.points.tolist() == [*POINTS, [1.125, 2, 3], [2.5, 2, 3]]
    np.testing.assert_equal(record.values[:, 0], [-1234.5, 1.5e-7, math.nan, 2.25, 5])
    assert record.outputs(4) == {"mass": 5, "colour": "-é"}


def test_a_file_torn_anywhere_gives_only_true_rows(path):
    content = FILE.encode()
    for size in range(len(content)):
        path.write_bytes(content[:size])
        add(opened(path), 7.0)
        record = opened(path)
        whole = max(content[:size].count(b"\n") - 1, 0)
        *earlier, last = record.points.tolist()
        assert (earlier, last) in [(POINTS[:n], [7, 2, 3]) for n in (whole, whole + 1)]
        np.testing.assert_equal(record.values[:-1, 0], [-1234.5, 1.5e-7, math.nan][: len(earlier)])


def test_a_measurement_typed_at_the_end_is_not_taken_for_torn(path):
    path.write_bytes(f"{FILE}4,1,TRUE,,12".encode())
    add(opened(path), 7.0)
    record = opened(path)
    assert (record.points[3].tolist(), record.values[3, 0]) == ([4, 1, 2], 12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-1234.5", "12 kg", "line 2: 'mass' must be empty or a plain number.*'12 kg'"),
        ("1000.5", '"1,000"', "line 3: 'w' must be empty or a plain number.*'1,000'"),
        ("1000.5", "", "line 3: variable 'w' needs a value"),
        ("no mesh", "no, mesh", "line 4: it has 7 cells under a header of 6"),
        ("0.25", '"0.25', "line 2: it is not valid CSV"),
        ("w,n,", "width,n,", "line 1: the header needs one column 'w'; got width, n"),
        (FILE, "PK\3\4", "a workbook"),
    ],
)
def test_an_error_names_the_line_and_the_cause(old, new, message, path):
    path.write_bytes(content := FILE.replace(old, new).encode())
    with pytest.raises(ValueError, match=message):
        opened(path)
    assert path.read_bytes() == content


def test_text_that_starts_like_a_formula_stays_text(path):
    texts = ["=1+1", "+a", "-b", "@SUM(A1)", "'=c", "\t=d"]
    record = opened(path)
    for text in texts:
        add(record, 1.0, **{"=note": text})
    rows = list(csv.reader(path.read_text("utf-8").splitlines()))
    assert all(row[-2].startswith("'") for row in rows)
    assert read_columns(path)["=note"].tolist() == [text.strip() for text in texts]


def test_names_that_clash_keep_their_own_columns(path):
    space = Space({"seconds": (0, 9), "R": (0, 9)})
    record = Record(space, path, ["r"])
    record.add(np.array([1.0, 2.0]), {"r": 3.0, "R": 4.0, "failure": 5.0}, 6.0)
    record.flush()
    record = Record(space, path, ["r"])
    assert record.points.tolist() == [[1, 2]]
    assert record.outputs(record.find(np.array([1.0, 2.0]))) == {"r": 3, "R": 4, "failure": 5}


def test_runs_share_a_file_even_while_they_add_columns(path):
    def work(k):
        for i in range(40):
            add(records[k], 100.0 * k + i, **{f"extra{k}.{i // 10}": 1.0})

    records = [opened(path) for _ in range(3)]
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(work, range(3)))
    record = opened(path)
    assert sorted(record.points[:, 0]) == [100 * k + i for k in range(3) for i in range(40)]
    for row, w in enumerate(record.points[:, 0]):
        assert record.outputs(row) == {"mass": 2 * w, f"extra{w // 100:.0f}.{w % 100 // 10:.0f}": 1}


def test_rows_wait_while_the_file_cannot_be_written(tmp_path):
    os.mkdir(folder := tmp_path / "drive")
    record = opened(folder / "record.csv")
    os.rename(folder, tmp_path / "away")
    with pytest.warns(RuntimeWarning, match="cannot be written"):
        add(record, 1.0)
    add(record, 2.0)
    os.rename(tmp_path / "away", folder)
    add(record, 3.0)
    assert opened(folder / "record.csv").points[:, 0].tolist() == [1, 2, 3]
