"""The benchmark functions, compiled for the avx2 instruction set."""

include "_kernel.pxi"
