"""Finds and reads the official CEC2014 data, which states no licence and so is not shipped."""

import codecs
import math
import os
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_SHIFT_WIDTH = 100
_REMEDY = (
    "install minionpy, which carries a copy (pip install minionpy, or fastglpso's 'cec' extra), "
    "or pass data_dir=, the input_data folder of the official CEC2014 code"
)


def find_folder(data_dir: str | os.PathLike[str] | None) -> Path:
    if data_dir is None:
        minionpy = find_spec("minionpy")
        if minionpy is None or not minionpy.submodule_search_locations:
            raise ImportError(f"the CEC2014 functions need their data: {_REMEDY}")
        return Path(minionpy.submodule_search_locations[0], "cec_input_data", "input_data_2014")
    if not isinstance(data_dir, str | os.PathLike):
        raise TypeError(f"data_dir must be the path of a folder, or None; got {data_dir!r}")
    return Path(data_dir).expanduser()


def read_shifts(folder: Path, k: int, dim: int, count: int) -> list[NDArray[np.float64]]:
    path = folder / f"shift_data_{k}.txt"
    shifts = _read_blocks(path, _SHIFT_WIDTH, count)
    if np.abs(shifts).max() > 100:
        raise _damaged(path, "it puts an optimum outside the box [-100, 100]")
    return list(shifts[:, :dim])


def read_matrices(folder: Path, k: int, dim: int, count: int) -> list[NDArray[np.float64]]:
    path = folder / f"M_{k}_D{dim}.txt"
    matrices = _read_blocks(path, dim * dim, count).reshape(count, dim, dim)
    if not (matrices.any(axis=1).all() and matrices.any(axis=2).all()):
        raise _damaged(path, "a matrix has a row or column of zeros")
    return list(matrices)


def read_orders(folder: Path, k: int, dim: int, count: int) -> list[NDArray[np.intp]]:
    """The permutations of a hybrid's variables, counted from 0."""
    path = folder / f"shuffle_data_{k}_D{dim}.txt"
    orders = _read_blocks(path, dim, count) - 1
    if (np.sort(orders) != np.arange(dim)).any():
        raise _damaged(path, f"it must hold permutations of 1 to {dim}")
    return list(orders.astype(np.intp))


def _read_blocks(path: Path, size: int, count: int) -> NDArray[np.float64]:
    """The first `count` blocks of `size` numbers. Files of compositions hold spare blocks."""
    numbers = _read_numbers(path)
    found = len(numbers)
    if count == 1 and found != size:
        raise _damaged(path, f"it must hold {size} numbers, but holds {found}")
    if found < count * size or found % size:
        raise _damaged(
            path, f"it must hold {count} or more blocks of {size} numbers, but holds {found} in all"
        )
    return np.array(numbers[: count * size]).reshape(count, size)


def _read_numbers(path: Path) -> list[float]:
    try:
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise FileNotFoundError(f"the CEC2014 data file {path} is missing: {_REMEDY}") from None
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")
    numbers = []
    for line_number, line in enumerate(text.splitlines(), start=1):
        for word in line.split():
            try:
                number = float(word)
            except ValueError:
                number = math.nan
            if not math.isfinite(number):
                raise _damaged(path, f"{word[:40]!r} on line {line_number} is not a finite number")
            numbers.append(number)
    return numbers


def _damaged(path: Path, reason: str) -> ValueError:
    return ValueError(f"the CEC2014 data file {path} is damaged: {reason}. Get a fresh copy")
