"""Size a two-stage amplifier in ngspice for the least power. design.toml does it without Python.

Run it a second time, perhaps with another spec: it goes on from the simulations in amp.csv.
"""

from pathlib import Path

import fastglpso
from fastglpso import Real

amplifier = fastglpso.Command(
    ["ngspice", "-b", "amp.cir"],
    template=Path(__file__).with_name("amp.cir.template"),
    outputs=["power", "gain", "band", "margin", "slew"],
)
space = {
    "i_bias": Real(2, 50, log=True),  # µA
    "w_pair": Real(2, 200, log=True),  # µm, as are the other widths
    "w_mirror": Real(2, 100, log=True),
    "w_tail": Real(2, 100, log=True),
    "w_drive": Real(10, 500, log=True),
    "w_sink": Real(10, 500, log=True),
    "r_zero": Real(0.1, 30, log=True),  # kΩ
    "c_miller": Real(0.3, 10, log=True),  # pF
}
specs = {
    "gain": (80, None),  # dB
    "band": (10, None),  # MHz, at unity gain
    "margin": (60, None),  # degrees of phase
    "slew": (5, None),  # V/µs
}

if __name__ == "__main__":
    result = fastglpso.optimize(
        amplifier,
        space,
        minimize="power",  # µW
        specs=specs,
        maxfev=300,
        workers=2,
        timeout=10,
        on_error="skip",
        record="amp.csv",
    )
    print(result)
