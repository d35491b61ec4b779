"""Quasi-Newton search on central differences.

This is BFGS on conjugate axes that the second differences rescale (Coope 1989). Where a leg of it
crawls along a bent valley, the next starts a leap further on (Gelfand and Tsetlin 1961).
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from fastglpso._core.arena cimport Arena
from fastglpso._core.elementary cimport portable_pow
from fastglpso._core.methods.auto.turn cimport BEST, FOUND, Turn
from fastglpso._core.methods.method cimport Method
from fastglpso._core.ranking cimport best_of, distance

cdef enum:  # phases
    PROBING
    LINE
    LEAP
    OVER

cdef enum:  # rows of `vectors`
    X
    DIRECTION
    GRADIENT      # these three are in the coordinates of the axes
    OLD_GRADIENT
    STEP
    FLOOR         # the last two points on the valley's floor
    OLD_FLOOR
    VECTORS

cdef double FIRST_PROBE = 1e-6   # of the box's width
cdef double PROBE_SHARE = 1e-6   # `bend` is this much of the last gain,
cdef double LEAST_BEND = 1e-12   # but at least this much of the value, to stay above rounding
cdef double LEAST_MOVE = 1e-20   # of the box's width
cdef int LEG = 10                # iterations per variable
cdef int MOST_FAILURES = 3


cdef inline double dot(const double* a, const double* b, int count) noexcept nogil:
    cdef double total = 0.0
    cdef int k
    for k in range(count):
        total += a[k] * b[k]
    return total


cdef inline double line_length(int row, int count, int failures) noexcept nogil:
    """1, then shorter and longer in turns, from 1/40 to 40. A failure moves all 40 times closer."""
    cdef double place = (row + 1) // 2 * (1 - 2 * (row % 2)) * 2.0 / max(count, 8)
    return portable_pow(40.0, place - failures)


@cython.final
cdef class Slope(Search):
    cdef int attach(self, Method method, Turn turn, Arena arena) except -1:
        Search.attach(self, method, turn, arena)
        self.axes = arena.matrix("slope.axes", self.box.dim, self.box.stride)
        self.vectors = arena.matrix("slope.vectors", VECTORS, self.box.stride)
        self.probes = arena.vector("slope.probes", 2 * self.box.dim)
        arena.keep("slope", self, {
            "bend": None, "value": None, "phase": OVER, "probed": 2 * self.box.dim - 1,
            "age": 2**30, "failures": MOST_FAILURES, "reach": None, "floor": None, "has_step": None,
        })
        return 0

    cdef double* row(self, int name) noexcept nogil:
        return &self.vectors[name, 0]

    cdef void start(self) noexcept nogil:
        self.reach = 0.0
        self.begin_leg(&self.turn.points[BEST, 0], self.turn.scores[BEST].value)

    cdef void begin_leg(self, const double* x, double value) noexcept nogil:
        """Each axis starts as one variable. A variable that lies on a wall stays there."""
        cdef int d
        self.copy_row(self.row(X), x)
        memset(&self.axes[0, 0], 0, self.box.dim * self.box.stride * sizeof(double))
        for d in range(self.box.dim):
            self.axes[d, d] = min(
                FIRST_PROBE * self.box.width[d], x[d] - self.box.low[d], self.box.high[d] - x[d]
            )
        self.value, self.bend, self.phase, self.has_step = value, 0.0, PROBING, False
        self.probed = self.age = self.failures = 0

    cdef void end_leg(self, bint stalled) noexcept nogil:
        cdef Score found = self.turn.scores[FOUND]
        if self.reach == 0.0 and stalled:
            self.phase = OVER
            return
        if self.reach == 0.0 or found.value < self.floor:
            self.copy_row(self.row(OLD_FLOOR), self.row(FLOOR))
            self.copy_row(self.row(FLOOR), &self.turn.points[FOUND, 0])
            self.floor, self.reach = found.value, min(2.0 * self.reach, 2.0) or 2.0
        else:
            self.reach /= 4.0
        self.phase = LEAP if self.reach > 0.02 else OVER

    cdef bint is_over(self) noexcept nogil:
        return self.phase == OVER

    cdef int wanted(self) noexcept nogil:
        return 2 * self.box.dim - self.probed if self.phase == PROBING else 0

    cdef void along(self, double* target, const double* direction, double length) noexcept nogil:
        self.ops.advance(target, self.row(X), direction, length, &self.box)

    cdef void propose(self, double* rows, int count) noexcept nogil:
        cdef Py_ssize_t stride = self.box.stride, probes = 2 * self.box.dim, i, k
        cdef double length
        if self.phase == LEAP:
            self.copy_row(self.row(X), self.row(FLOOR))
            for k in range(stride):
                self.vectors[DIRECTION, k] = self.reach * (
                    self.vectors[FLOOR, k] - self.vectors[OLD_FLOOR, k]
                )
        for i in range(count):
            if self.phase == PROBING:  # rows to spare look further along the same axes
                k = self.probed + i
                length = (1 - 2 * (k % 2)) * (1.0 + 1000.0 * (k // probes))
                self.along(rows + i * stride, &self.axes[k % probes // 2, 0], length)
            else:
                length = line_length(<int>i, count, self.failures * (self.phase == LINE))
                self.along(rows + i * stride, self.row(DIRECTION), length)

    cdef void accept(self, const double* rows, const Score* scores, int count) noexcept nogil:
        cdef int i
        if self.phase == LINE:
            self.advance(rows, scores, count)
        elif self.phase == LEAP:
            self.begin_leg(rows, scores[0].value if scores[0].violation == 0.0 else INFINITY)
        elif self.phase == PROBING:
            for i in range(min(count, self.wanted())):
                self.probes[self.probed] = scores[i].value if scores[i].violation == 0 else INFINITY
                self.probed += 1
            if self.wanted() == 0:
                self.probed = 0
                self.aim()

    cdef void aim(self) noexcept nogil:
        """From the probes to the Newton step."""
        if not self.measure():
            self.end_leg(True)
            return
        if self.has_step:
            self.learn_curvature()
        cdef double* gradient = self.row(GRADIENT)
        cdef double promise = 0.0
        cdef int k
        for k in range(self.box.dim):
            self.vectors[STEP, k] = -gradient[k] / self.bend
            promise -= 0.5 * self.vectors[STEP, k] * gradient[k]
        self.combine(self.row(STEP))
        self.phase = LINE
        if not self.turn.atol + 0.01 * self.turn.tol * fabs(self.value) < promise < INFINITY:
            self.end_leg(True)

    cdef bint measure(self) noexcept nogil:
        """Set the gradient, and give every axis the same bend. False if that cannot be done."""
        cdef double bend, most = 3.0 if self.bend else 1e4, largest = 0.0
        cdef int k
        for k in range(self.box.dim):
            bend = (self.probes[2 * k] - self.value) + (self.probes[2 * k + 1] - self.value)
            if not fabs(bend) < INFINITY:
                return False
            self.vectors[GRADIENT, k] = 0.5 * (self.probes[2 * k] - self.probes[2 * k + 1])
            self.vectors[DIRECTION, k] = bend if self.bend else fabs(bend)
            # Along a straight slope, the first step is as long as the box is wide.
            largest = max(largest, fabs(bend), FIRST_PROBE * fabs(self.vectors[GRADIENT, k]))
        self.bend = self.bend or largest
        for k in range(self.box.dim):
            bend = self.vectors[DIRECTION, k]
            if bend > 0.0:
                self.rescale(k, min(sqrt(self.bend / bend), most))
            elif self.vectors[GRADIENT, k] != 0.0:
                self.rescale(k, 3.0)
        return self.bend > 0.0

    cdef void rescale(self, int axis, double factor) noexcept nogil:
        cdef double* row = &self.axes[axis, 0]
        cdef int d
        for d in range(self.box.stride):
            row[d] *= factor
        self.vectors[GRADIENT, axis] *= factor
        self.vectors[OLD_GRADIENT, axis] *= factor
        self.vectors[STEP, axis] /= factor

    cdef void combine(self, const double* weights) noexcept nogil:
        """DIRECTION = the weighted sum of the axes."""
        cdef int stride = self.box.stride
        memset(self.row(DIRECTION), 0, stride * sizeof(double))
        self.ops.accumulate(
            self.row(DIRECTION), stride, weights, &self.axes[0, 0], stride, self.box.dim
        )

    cdef void learn_curvature(self) noexcept nogil:
        """The BFGS update in product form: Z -= u s'Z, for the step s."""
        cdef int dim = self.box.dim, k
        cdef double* gradient = self.row(GRADIENT)
        cdef double* step = self.row(STEP)
        cdef double* old = self.row(OLD_GRADIENT)
        cdef double now = dot(step, gradient, dim), curvature = now - dot(step, old, dim), minus_u
        if not curvature > 0.0:
            return
        cdef double stretch = sqrt(self.bend / curvature / dot(step, step, dim))
        self.combine(step)
        for k in range(dim):
            minus_u = stretch * step[k] - (gradient[k] - old[k]) / curvature
            self.ops.accumulate(
                &self.axes[k, 0], self.box.stride, &minus_u, self.row(DIRECTION), 0, 1
            )
            gradient[k] += minus_u * now

    cdef void advance(self, const double* rows, const Score* scores, int count) noexcept nogil:
        """Move to the best point of the line, if it is better."""
        cdef int best = best_of(scores, count, 0.0), k
        cdef const double* to = rows + best * <Py_ssize_t>self.box.stride
        cdef double gain = self.value - scores[best].value, bend = 0.1 * self.bend
        cdef double length = line_length(best, count, self.failures)
        cdef bint met_wall = False
        self.has_step = scores[best].violation == 0.0 and gain > 0.0
        self.failures = 0 if self.has_step else min(self.failures + 1, MOST_FAILURES)
        self.phase, self.age = PROBING, self.age + 1
        if self.failures == MOST_FAILURES:
            self.end_leg(True)
            return
        if self.has_step:
            if distance(to, self.row(X), &self.box) < LEAST_MOVE:
                self.end_leg(True)
                return
            for k in range(self.box.dim):
                self.vectors[STEP, k] *= length
                met_wall |= to[k] != self.vectors[X, k] and not (
                    self.box.low[k] < to[k] < self.box.high[k]
                )
            self.copy_row(self.row(X), to)
            self.copy_row(self.row(OLD_GRADIENT), self.row(GRADIENT))
            self.value = scores[best].value
            bend = max(PROBE_SHARE * gain, LEAST_BEND * fabs(self.value))
        for k in range(self.box.dim):
            self.rescale(k, sqrt(bend / self.bend))
        self.bend = bend
        if self.reach == 0.0 and 2 * self.age <= LEG * self.box.dim:
            self.copy_row(self.row(FLOOR), self.row(X))
        if self.age >= LEG * self.box.dim:
            self.end_leg(False)
        elif met_wall:
            k = self.age
            self.begin_leg(to, self.value)
            self.age = k
