"""The progress bar. It is drawn between time slices, so it does not slow the engine."""

import warnings
from time import monotonic

from fastglpso._api.run import Run
from fastglpso._api.scoring import Scoring

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # in a notebook without widgets, the text bar is fine
    from tqdm.auto import tqdm

_REDRAW_SECONDS = 0.1


class Bar(tqdm):
    monitor_interval = 0  # tqdm's monitor thread would outlive the run


class ProgressBar:
    def __init__(self, run: Run, scoring: Scoring) -> None:
        self.engine, self.scoring = run.engine, scoring
        self.sign = run.settings.outputs.sign
        self.due = 0.0
        self.bar = Bar(
            desc=run.settings.method,
            total=1.0,
            initial=self.engine.fraction_done,
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}",
        )

    def update(self) -> None:
        if monotonic() >= self.due:
            self.due = monotonic() + _REDRAW_SECONDS
            self._draw()

    def close(self) -> None:
        self._draw()
        self.bar.close()

    def _draw(self) -> None:
        ledger = self.engine.ledger
        text = f"best={self.sign * ledger.fun:.6g}"
        if estimate := self.engine.estimate():
            text = f"estimate={self.sign * estimate[1]:.6g}+-{estimate[2]:.2g}"
        text += f", nfev={ledger.nfev:,}"
        if ledger.nfev and not ledger.feasible:
            text += f", maxcv={ledger.maxcv:.2g}"
        if ledger.nfail:
            text += f", failed={ledger.nfail:,}"
        dispatcher = self.scoring.dispatcher
        if dispatcher is not None and dispatcher.pool.size > 1:
            text += f", busy={dispatcher.busy_workers}"
            text += f"/{dispatcher.pool.size}" if dispatcher.pool.knows_size else ""
        self.bar.n = self.engine.fraction_done
        self.bar.set_postfix_str(text)
