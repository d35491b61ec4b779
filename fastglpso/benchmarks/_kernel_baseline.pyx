"""The benchmark functions, compiled for the baseline instruction set."""

include "_kernel.pxi"
