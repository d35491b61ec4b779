"""The generators: their exact streams, and their distributions with the tails."""

import math

import numpy as np
import pytest
from scipy import stats

MASK = 2**64 - 1
ROW = 4096


@pytest.fixture
def make(probe):
    return lambda seed, dim=ROW: probe.Probe(np.zeros(dim), np.ones(dim), seed)


def splitmix(state):
    while True:
        state = (state + 0x9E3779B97F4A7C15) & MASK
        z = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 & MASK
        z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
        yield z ^ z >> 31


def xoshiro256_plus(a, b, c, d):
    while True:
        yield (a + d) & MASK
        shifted = b << 17 & MASK
        c, d = c ^ a, d ^ b
        a, b = a ^ d, b ^ c
        c, d = c ^ shifted, (d << 45 | d >> 19) & MASK


def reference_words(seed, count):
    seeding = splitmix(next(splitmix(seed)))
    lanes = np.array([next(seeding) for _ in range(32)], np.uint64).reshape(4, 8).T.tolist()
    lanes = [xoshiro256_plus(*state) for state in lanes]
    return np.array([next(lanes[i % 8]) for i in range(count)], np.uint64)


def test_reference_matches_splitmix64s_known_first_output():
    assert next(splitmix(0)) == 0xE220A8397B1DCDAF


@pytest.mark.usefixtures("each_instruction_set")
def test_words_are_eight_interleaved_xoshiro_streams(make):
    rng = make(7, dim=256)
    words = np.concatenate([rng.halves(512) for _ in range(3)]).view(np.uint64)
    np.testing.assert_array_equal(words, reference_words(7, 768))


@pytest.mark.usefixtures("each_instruction_set")
def test_normals_are_box_muller(make):
    words = reference_words(3, ROW).reshape(-1, 2, 8)
    u = (words >> 12) / 2.0**52
    radius = np.sqrt(-2 * np.log(1 - u[:, 0])) * np.where(words[:, 1] >> 11 & 1, -1, 1)
    angle = np.pi * (u[:, 1] - 0.5)
    expected = np.stack([radius * np.sin(angle), radius * np.cos(angle)], axis=1)
    np.testing.assert_allclose(make(3).normals(ROW), expected.ravel(), atol=1e-7)


def assert_count(hits, probability):
    assert stats.binomtest(int(hits.sum()), hits.size, probability).pvalue > 1e-4


def test_normal_distribution(make):
    rng = make(1)
    x = np.concatenate([rng.normals(ROW) for _ in range(2500)])
    assert stats.kstest(x[:500_000], "norm").pvalue > 1e-3
    for edge in (1, 2, 3, 4, 4.5, 5):
        assert_count(x > edge, stats.norm.sf(edge))
        assert_count(x < -edge, stats.norm.sf(edge))
    for lag in (1, 8, 16):  # neighbouring lanes, the two of a pair, one lane's next
        for y in (x[:1_000_000], x[:1_000_000] ** 2):
            assert abs(np.corrcoef(y[lag:], y[:-lag])[0, 1]) < 5e-3


def test_uniform_distributions(make):
    rng = make(2)
    bulk = np.concatenate([rng.halves(ROW) for _ in range(1000)]) / 2.0**32 + 0.5
    single = np.zeros((250, ROW))
    rng.scatter(single)
    for u in (bulk, single.ravel()):
        assert stats.kstest(u[:500_000], "uniform").pvalue > 1e-3
        for edge in (1e-2, 1e-4, 1e-5):
            assert_count(u < edge, edge)
            assert_count(u > 1 - edge, edge)
        for lag in (1, 2, 16):
            assert abs(np.corrcoef(u[lag:], u[:-lag])[0, 1]) < 5e-3
    assert_count(single * 2.0**53 % 2 == 1, 0.5)  # a fresh coordinate has all 53 bits


def test_portable_exp_and_log(probe):
    for x in np.linspace(-600, 600, 1001):
        assert probe.exp(x) == pytest.approx(math.exp(x), rel=1e-13, abs=0)
    for x in [*np.logspace(-300, 300, 601), *np.linspace(0.5, 2, 301)]:
        assert probe.log(x) == pytest.approx(math.log(x), rel=1e-14, abs=0)
