"""Each operator against a NumPy statement of its equation, on the same random numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

pytestmark = pytest.mark.usefixtures("each_instruction_set")
N, D, STRIDE = 9, 37, 40
LOW, HIGH = np.linspace(-3, 1, D), np.linspace(2, 9, D)
WIDTH = HIGH - LOW


class Bench:
    """The operators, and a twin that shows the random numbers that they draw."""

    def __init__(self, probe):
        self.ops, self.twin = probe.Probe(LOW, HIGH, 5), probe.Probe(LOW, HIGH, 5)
        self.rng = np.random.default_rng(0)

    def rows(self, low=LOW, high=HIGH, count=N):
        rows = np.zeros((count, STRIDE))
        rows[:, :D] = self.rng.uniform(low, high, (count, D))
        return rows

    def scores(self):
        return np.column_stack([self.rng.integers(0, 2, N), self.rng.integers(0, 4, N)]) * 1.0

    def halves(self, rows=1):
        return self.twin.halves(rows * STRIDE).reshape(rows, STRIDE)[:, :D]


@pytest.fixture
def bench(probe):
    return Bench(probe)


def unit(halves):
    return (halves + 2.0**31 + 0.5) / 2.0**32


def below(halves, count):
    return halves.astype(np.uint32).astype(np.int64) * count >> 32


def wall(x, v):
    inside = np.clip(x, LOW, HIGH)
    return inside, np.where(inside == x, v, -0.5 * v)


def close(padded, expected):
    assert_allclose(padded[..., :D], expected, rtol=1e-13, atol=1e-14)
    assert not padded[..., D:].any()


def test_scatter(bench):
    x = np.zeros((N, STRIDE))
    bench.ops.scatter(x)
    close(x, LOW + np.reshape([bench.twin.uniform() for _ in range(N * D)], (N, D)) * WIDTH)


def test_pack_stays_within_its_margin(bench):
    rows, target = bench.rows(), np.full(N * D + 20, np.nan)
    bench.ops.pack(target, rows)
    assert_array_equal(target[: N * D], rows[:, :D].ravel())
    assert np.isnan(target[N * D + 8 :]).all()


@pytest.mark.parametrize("walls", [True, False])
@pytest.mark.parametrize("social", [True, False], ids=["eq1", "eq5"])
def test_move(bench, social, walls):
    x, v, guide, g = bench.rows(), bench.rows(-3, 3), bench.rows(), bench.rows()[0]
    u = unit(np.array([bench.halves(1 + social) for _ in range(N)]))
    speed = 0.9 * v[:, :D] + 0.3 * u[:, 0] * (guide - x)[:, :D]
    if social:
        speed += 0.2 * u[:, 1] * (g - x)[:, :D]
    speed = np.clip(speed, -0.2 * WIDTH, 0.2 * WIDTH)
    free = x[:, :D] + speed, speed
    assert (wall(*free)[0] != free[0]).any()
    bench.ops.move(x, v, guide, 0.9, 0.3, 0.2, g if social else None, None if walls else x * 0)
    for got, expected in zip((x, v), wall(*free) if walls else free, strict=True):
        close(got, expected)


def test_velocity_never_sticks_at_a_subnormal(bench):
    x, v = bench.rows(), bench.rows(1e-308, 2e-308)
    bench.ops.move(x, v, x.copy(), 0.6, 1.7)
    assert not v.any()


def test_flexible_local_search(bench):
    x, v, e, p = bench.rows(), bench.rows(-1, 1), bench.rows(), bench.rows()
    expected, searched = [None] * N, 0
    for i in range(N):
        normals = None if bench.twin.uniform() < 0.6 else bench.twin.normals(D)
        speed = 0.6 * v[i, :D] + 1.7 * unit(bench.halves()[0]) * (e - x)[i, :D]
        speed = np.clip(speed, -0.2 * WIDTH, 0.2 * WIDTH)
        expected[i] = wall(x[i, :D] + speed if normals is None else p[i, :D] * (1 + normals), speed)
        searched += normals is not None
    assert 0 < searched < N
    bench.ops.move_or_search(x, v, e, p, 0.6, 1.7, 0.6)
    close(x, [pair[0] for pair in expected])
    close(v, [pair[1] for pair in expected])


def test_relative_step(bench):
    x, v, e, p = bench.rows(), bench.rows(-1, 1), bench.rows(), bench.rows()
    expected, searched = [None] * N, 0
    for i in range(N):
        pair = None if bench.twin.uniform() < 0.6 else [bench.twin.index(N) for _ in "ab"]
        speed = 0.6 * v[i, :D] + 1.7 * unit(bench.halves()[0]) * (e - x)[i, :D]
        speed = np.clip(speed, -0.2 * WIDTH, 0.2 * WIDTH)
        to = x[i, :D] + speed
        if pair is not None:
            to = (p[i] + 0.8 * (e[i] - p[i] + p[pair[0]] - p[pair[1]]))[:D]
            searched += 1
        expected[i] = wall(to, speed)
    assert 0 < searched < N
    bench.ops.move_or_search(x, v, e, p, 0.6, 1.7, 0.6, relative=True)
    close(x, [pair[0] for pair in expected])
    close(v, [pair[1] for pair in expected])


def test_free_particles_are_collected_and_returned_to_the_box(bench):
    x, v = bench.rows(), bench.rows(-1, 1)
    x[1, 0], x[4, D - 1], x[5, 3] = LOW[0] - 1e-9, HIGH[-1] + 1, HIGH[3]
    inside = np.zeros_like(x)
    owners = bench.ops.move(x, v * 0, x.copy(), 0.6, 1.7, copies=inside)
    assert owners.tolist() == [0, 2, 3, 5, 6, 7, 8]
    assert_array_equal(inside[: N - 2], x[owners])
    expected = wall(x[:, :D], v[:, :D])
    bench.ops.return_to_box(x, v)
    close(x, expected[0])
    close(v, expected[1])


@pytest.mark.parametrize(
    "steps",
    [
        ([1, 2, 3, 4, 5, 6, 7, 8], [1, 5, 2, 6, 3, 7, 4, 8], [1, 3, 5, 7, 2, 4, 6, 8]),
        ([1, 2, 3, 4, 5], [1, 4, 2, 5, 3], [1, 5, 4, 3, 2]),
    ],
)
def test_interlace(bench, steps):
    ring = np.array(steps[0], np.int32)
    for expected in steps[1:]:
        bench.ops.interlace(ring)
        assert ring.tolist() == expected


def test_cross_neighbours(bench):
    p, o = bench.rows(), np.zeros((N, STRIDE))
    ring = bench.rng.permutation(N).astype(np.int32)
    u = unit(np.array([bench.halves()[0] for _ in range(N)]))
    bench.ops.cross_neighbours(o, p, ring)
    close(o[ring], u * p[np.roll(ring, 1), :D] + (1 - u) * p[np.roll(ring, -1), :D])


@pytest.mark.parametrize("with_leader", [True, False], ids=["glpso", "gglpsod"])
def test_cross_or_copy(bench, with_leader):
    p, o, value = bench.rows(), np.zeros((N, STRIDE)), bench.rng.integers(0, 5, N) * 1.0
    halves = np.array([bench.halves(2) for _ in range(N)])
    u, k = unit(halves[:, 0]), below(halves[:, 1], N)
    a, b = (p, p[[2]]) if with_leader else (np.roll(p, 1, axis=0), np.roll(p, -1, axis=0))
    bench.ops.cross_or_copy(o, p, value, p[2] if with_leader else None)
    blend = u * a[:, :D] + (1 - u) * b[:, :D]
    close(o, np.where(value[:, None] < value[k], blend, p[k, np.arange(D)]))


def test_mutate(bench):
    o = bench.rows()
    expected, cell = o[:, :D].copy(), -1
    while (cell := cell + 1 + int(sum(bench.twin.normals(2) ** 2) / -np.log(0.9**2))) < N * D:
        expected.flat[cell] = LOW[cell % D] + bench.twin.uniform() * WIDTH[cell % D]
    bench.ops.mutate(o, 0.1)
    close(o, expected)


@pytest.mark.parametrize("rate", [0, 0.01, 0.5, 1])
def test_mutation_rate_holds_for_every_variable(bench, rate):
    before = bench.rows(count=20_000)
    after = before.copy()
    bench.ops.mutate(after, rate)
    counts = (after != before)[:, :D].sum(axis=0)
    low, high = stats.binom.interval(1 - 1e-6, len(before), rate)
    assert low <= counts.min() and counts.max() <= high


def test_select(bench):
    e, o, kept, new = bench.rows(), bench.rows(), bench.scores(), bench.scores()
    new[0] = kept[0]  # a tie is a failure
    failures = np.arange(N, dtype=np.int32)
    won = np.array([tuple(a) < tuple(b) for a, b in zip(new, kept, strict=True)])
    rows, scores = np.where(won[:, None], o, e), np.where(won[:, None], new, kept)
    bench.ops.select(e, kept, failures, o, new)
    assert_array_equal(e, rows)
    assert_array_equal(kept, scores)
    assert_array_equal(failures, np.where(won, 0, np.arange(N) + 1))


def test_tournament(bench):
    e, scores = bench.rows(), bench.scores()
    failures = np.array([8, 7, 0, 9, 8, 7, 1, 8, 20], np.int32)
    rows, expected, counts = e.copy(), scores.copy(), np.where(failures > 7, 0, failures)
    for i in np.flatnonzero(failures > 7):
        winner = min([bench.twin.index(N) for _ in range(3)], key=lambda k: tuple(expected[k]))
        rows[i], expected[i] = rows[winner], expected[winner]
    bench.ops.tournament(e, scores, failures, 7, 3)
    assert_array_equal(e, rows)
    assert_array_equal(scores, expected)
    assert_array_equal(failures, counts)


def test_comprehensive_learning(bench):
    p, scores, lessons = bench.rows(), bench.scores(), np.zeros((2, D), np.int32)
    expected = np.full(D, 4)
    for d in np.flatnonzero(bench.halves()[0].astype(np.uint32) < 0.3 * 2**32):
        expected[d] = min(bench.twin.index(N), bench.twin.index(N), key=lambda k: tuple(scores[k]))
    count = bench.ops.choose_teachers(lessons, 4, 0.3, scores)
    assert_array_equal(lessons[:, :count], [np.flatnonzero(expected != 4), expected[expected != 4]])
    e = np.zeros(STRIDE)
    bench.ops.learn(e, p, 4, lessons, count)
    close(e, p[expected, np.arange(D)])
    assert bench.ops.choose_teachers(lessons, 4, 0.0, scores) == 1
    assert lessons[1, 0] != 4


def test_accumulate_and_displace(bench):
    total, rows, weights = bench.rows()[0], bench.rows(), bench.rng.normal(size=N)
    expected = total + weights @ rows
    bench.ops.accumulate(total, weights, rows)
    close(total, expected[:D])
    centre, scale, step = bench.rows(count=3)
    assert bench.ops.displace(total, centre, scale, step)
    close(total, np.clip((centre + scale * step)[:D], LOW, HIGH))
    assert not bench.ops.displace(total, centre, scale * 0, step)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 9])
def test_correlate_adds_in_row_order(bench, count):
    factor, normals = np.triu(bench.rows(count=D)), bench.rows(count=count)
    steps = np.full((count + 1, STRIDE), np.nan)
    bench.ops.correlate(steps, normals, factor)
    assert_array_equal(steps[:count], sum(np.outer(normals[:, k], factor[k]) for k in range(D)))
    assert np.isnan(steps[count]).all()


def test_covariance_updates(bench):
    matrix, steps, weights = bench.rows(count=STRIDE), bench.rows(), bench.rng.normal(size=N)
    update, diagonal = steps.T * weights @ steps, np.zeros(STRIDE)
    expected = 0.7 * matrix + update
    bench.ops.add_outer(matrix, 0.7, weights, steps)
    assert_allclose(np.triu(matrix), np.triu(expected), atol=1e-12)
    bench.ops.sum_squares(diagonal, weights, steps)
    assert_allclose(diagonal, update.diagonal(), atol=1e-12)


def test_differential_step(bench):
    parents, trial = bench.rows(count=4), np.zeros(STRIDE)
    x, toward, plus, minus = parents[:, :D]
    crossed = unit(bench.halves()[0]) < 0.4
    forced = int(np.argmin(crossed))
    crossed[forced] = True
    to = x + 0.9 * (toward - x + plus - minus)
    to = np.where(to < LOW, (x + LOW) / 2, np.where(to > HIGH, (x + HIGH) / 2, to))
    assert bench.ops.differential_step(trial, parents, 0.9, 0.4, forced) == crossed.sum()
    close(trial, np.where(crossed, to, x))


@pytest.mark.parametrize("count", [1, 2, 7, 64, 333, 512, 513, 1500])
@pytest.mark.parametrize("slack", [0.0, 1.0, 3.0])
def test_rank_is_stable(bench, count, slack):
    scores = np.random.default_rng(count).integers(0, 4, (count, 2)) * 1.0
    expected = np.lexsort((scores[:, 1], np.maximum(scores[:, 0], slack)))
    assert_array_equal(bench.ops.rank(scores, slack), expected)
