"""All 27 nonlinear regressions of NIST's Statistical Reference Datasets.

    problem = nist.load("BoxBOD")
    result = fastglpso.fit(problem.residuals, x0=problem.far_start)
    problem.solved(result.fun)

The .dat files are NIST's own and are not part of this repository. Set NIST_DIR to their folder.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy import exp, pi

from bench.quality import nist as hardest

FOLDER = hardest.FOLDER


def _chwirut(x, b):
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def _enso(x, b):
    def cycle(period, even, odd):
        return even * np.cos(2 * pi * x / period) + odd * np.sin(2 * pi * x / period)

    return b[0] + cycle(12, *b[1:3]) + cycle(*b[3:6]) + cycle(*b[6:9])


def _gauss(x, b):
    peaks = b[2] * exp(-(((x - b[3]) / b[4]) ** 2)) + b[5] * exp(-(((x - b[6]) / b[7]) ** 2))
    return b[0] * exp(-b[1] * x) + peaks


def _lanczos(x, b):
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


MODELS = {
    **hardest.MODELS,
    **dict.fromkeys(("Chwirut1", "Chwirut2"), _chwirut),
    **dict.fromkeys(("Gauss1", "Gauss2", "Gauss3"), _gauss),
    **dict.fromkeys(("Lanczos1", "Lanczos2", "Lanczos3"), _lanczos),
    "DanWood": lambda x, b: b[0] * x ** b[1],
    "ENSO": _enso,
    "Hahn1": hardest.MODELS["Thurber"],
    "Kirby2": lambda x, b: (b[0] + x * (b[1] + x * b[2])) / (1 + x * (b[3] + x * b[4])),
    "MGH17": lambda x, b: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": hardest.MODELS["BoxBOD"],
    "Misra1b": lambda x, b: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda x, b: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda x, b: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda x, b: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Roszman1": lambda x, b: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / pi,
}
NAMES = tuple(sorted(MODELS))


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    x: np.ndarray
    y: np.ndarray
    far_start: np.ndarray
    near_start: np.ndarray
    certified_parameters: np.ndarray
    certified_errors: np.ndarray  # their standard deviations
    certified_sum: float

    @property
    def bounds(self):
        """Between 0 and ten times the near start."""
        return np.sort([(0.0, 10 * start) for start in self.near_start])

    def residuals(self, parameters):
        with np.errstate(all="ignore"):
            return MODELS[self.name](self.x, np.asarray(parameters, dtype=float)) - self.y

    def solved(self, value):
        return bool(value <= self.certified_sum * (1 + hardest.TOLERANCE) + 1e-20)


def load(name, folder=FOLDER):
    path = Path(folder, f"{name}.dat")
    if not path.is_file():
        raise FileNotFoundError(f"{path} is missing: set NIST_DIR to the folder of NIST's files")
    text = path.read_text(encoding="utf-8-sig")
    table = np.loadtxt(re.findall(r"^\s*b\d+ *=(.*)$", text, re.MULTILINE))
    y, *x = np.loadtxt(text.splitlines()[hardest.FIRST_DATA_LINE - 1 :]).T.copy()
    certified_sum = float(re.search(r"Residual Sum of Squares:\s*(\S+)", text)[1])
    y = np.log(y) if name == "Nelson" else y
    return Problem(name, np.squeeze(x), y, *table.T.copy(), certified_sum)
