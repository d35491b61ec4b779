"""Benchmarks. From the top of the checkout: python -m bench.quality, bench.speed or bench.paper."""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# One thread for every library. This must come before NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

# `python -m` puts the checkout first, where its sources would shadow an installed fastglpso.
if Path(sys.path[0]).resolve() == ROOT:
    sys.path.append(sys.path.pop(0))
