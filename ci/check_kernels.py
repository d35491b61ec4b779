"""Fail if Cython's annotation finds a Python call in a nogil function of the operators or methods.

`nogil` alone does not promise this: `with gil` blocks and raising both compile.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CORE = ROOT / "fastglpso" / "_core"
# The other instruction sets compile the same source as the baseline.
KERNELS = [
    CORE / "kernels/operators_baseline.pyx",
    *sorted(CORE.glob("methods/*.pyx")),
    *sorted(CORE.glob("auto/**/*.pyx")),
]
# As in setup.py, without FASTGLPSO_CHECKED: a bounds check raises through Python.
DIRECTIVES = "boundscheck=False,initializedcheck=False,wraparound=False,cdivision=True"
OPTIONS = ["-3", "--annotate", "--shared=fastglpso._core._cyutility", "-X", DIRECTIVES]

INCLUDE = re.compile(r'include "(.*)"')
SIGNATURE_END = re.compile(r"( *)(?:cdef .*)?\)[^()]*\bnogil:")
ANNOTATED_LINE = re.compile(r'<pre class="cython line score-(\d+)"')


def flatten(path):
    """(place, text) of each line, with includes inlined: Cython annotates only the main file."""
    for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
        if included := INCLUDE.fullmatch(line):
            yield from flatten(path.parent / included[1])
        else:
            yield f"{path.relative_to(ROOT)}:{number}", line


def python_scores(modules):
    """For each module, the annotation's score of each line: 0 where it is pure C."""
    with tempfile.TemporaryDirectory() as copy:
        shutil.copytree(ROOT / "fastglpso", Path(copy, "fastglpso"))
        sources = [copy / path.relative_to(ROOT) for path in modules]
        for source, lines in zip(sources, modules.values(), strict=True):
            source.write_text("".join(f"{text}\n" for _, text in lines), encoding="utf-8")
        subprocess.run([sys.executable, "-m", "cython", *OPTIONS, *sources], check=True, cwd=copy)
        pages = [source.with_suffix(".html").read_text(encoding="utf-8") for source in sources]
    return [[int(score) for score in ANNOTATED_LINE.findall(page)] for page in pages]


def in_nogil_function(lines):
    """For each line, whether it is in the body of one."""
    body = None  # The indentation of the current body.
    for line in lines:
        if body and line.strip() and not line.startswith(body):
            body = None
        yield body is not None
        if signature := SIGNATURE_END.match(line):
            body = signature[1] + " "


def main():
    modules = {path: list(flatten(path)) for path in KERNELS}
    checked, faults = 0, []
    for lines, scores in zip(modules.values(), python_scores(modules), strict=True):
        inside = in_nogil_function(text for _, text in lines)
        for (place, text), score, in_kernel in zip(lines, scores, inside, strict=True):
            checked += in_kernel
            if in_kernel and score:
                faults.append(f"{place}: {text.strip()}")
    print(*faults, f"{len(faults)} of {checked} nogil lines call Python.", sep="\n")
    return bool(faults) or not checked


if __name__ == "__main__":
    sys.exit(main())
