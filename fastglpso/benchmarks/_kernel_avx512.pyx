"""The benchmark functions, compiled for the avx512 instruction set."""

include "_kernel.pxi"
