"""Call a C function pointer with the integer widths that it declared, on a batch or for a row."""

from cpython.exc cimport PyErr_Occurred
from cpython.pycapsule cimport (
    PyCapsule_CheckExact,
    PyCapsule_GetContext,
    PyCapsule_GetName,
    PyCapsule_GetPointer,
)
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uintptr_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from fastglpso._core.scoring.scorer cimport Batch, RowFunction, RowReader
from fastglpso.model cimport Differentiable, Residuals
from fastglpso.objective cimport Objective

import numpy as np

from fastglpso._callables.hidden_errors import raised_again


cpdef enum Form:
    PLAIN = 1      # double (n, x)
    WITH_DATA = 2  # double (n, x, data)
    NLOPT = 3      # double (n, x, grad, data)
    BATCH = 4      # int (m, n, x, out, data)
    RESIDUALS = 5  # the same, where m counts residuals and x is one point
    JACOBIAN = 6   # int (m, n, x, out, jac, data)


cdef enum:
    ON_STACK = 256  # the most variables of a point that is copied without an allocation


# One type for each integer in a signature, so that their widths vary independently.
ctypedef fused n_t:
    int32_t
    int64_t

ctypedef fused m_t:
    int32_t
    int64_t

ctypedef fused status_t:
    int32_t
    int64_t


cdef struct Target:
    void* function
    void* data
    Form form
    bint wide_n, wide_m, wide_status
    double error_value  # returned, with a Python exception set, by a function that raised


cdef int raise_pending() except -1 with gil:
    return -1 if PyErr_Occurred() else 0


cdef int raise_status(int64_t status) except -1 with gil:
    raise_pending()
    raise RuntimeError(f"the compiled function aborted the run: it returned {status}, not 0")


cdef inline int store(double value, double* place, double error_value) except -1 nogil:
    # Check first: after an exception, the engine keeps the values that are in place.
    if value == error_value:
        raise_pending()
    place[0] = value
    return 0


cdef int call_rows(
    Target target, int m, n_t n, const double* x, Py_ssize_t stride, double* out
) except -1 nogil:
    cdef Py_ssize_t i
    cdef double value
    if target.form == PLAIN:
        for i in range(m):
            value = (<double (*)(n_t, const double*) noexcept nogil>target.function)(
                n, x + i * stride
            )
            store(value, out + i, target.error_value)
    elif target.form == WITH_DATA:
        for i in range(m):
            value = (<double (*)(n_t, const double*, void*) noexcept nogil>target.function)(
                n, x + i * stride, target.data
            )
            store(value, out + i, target.error_value)
    else:
        for i in range(m):
            value = (
                <double (*)(n_t, const double*, double*, void*) noexcept nogil>target.function
            )(n, x + i * stride, NULL, target.data)
            store(value, out + i, target.error_value)
    return 0


cdef void discard(double* out, int m) noexcept nogil:
    """What a batch function wrote before it failed may be half done."""
    cdef int i
    for i in range(m):
        out[i] = NAN


cdef int call_batch(
    Target target, status_t status, m_t m, n_t n, const double* x, double* out
) except -1 nogil:
    status = (
        <status_t (*)(m_t, n_t, const double*, double*, void*) noexcept nogil>target.function
    )(m, n, x, out, target.data)
    if status:
        discard(out, <int>m)
        raise_status(status)
    return 0


cdef int call_with_status(
    Target target, m_t m, n_t n, const double* x, double* out
) except -1 nogil:
    if target.wide_status:
        return call_batch(target, <int64_t>0, m, n, x, out)
    return call_batch(target, <int32_t>0, m, n, x, out)


cdef int call(Target target, int m, n_t n, const double* x, double* out) except -1 nogil:
    if target.form != BATCH:
        return call_rows(target, m, n, x, n, out)
    if target.wide_m:
        return call_with_status(target, <int64_t>m, n, x, out)
    return call_with_status(target, <int32_t>m, n, x, out)


cdef int call_for_row(
    Target target, status_t status, m_t m, n_t n, const double* x, double* out, double* derivatives
) except -1 nogil:
    if target.form == NLOPT:
        return store(
            (<double (*)(n_t, const double*, double*, void*) noexcept nogil>target.function)(
                n, x, derivatives, target.data
            ),
            out, target.error_value,
        )
    if target.form == RESIDUALS:
        return call_batch(target, status, m, n, x, out)
    status = (
        <status_t (*)(m_t, n_t, const double*, double*, double*, void*) noexcept nogil>
        target.function
    )(m, n, x, out, derivatives, target.data)
    return raise_status(status) if status else 0


cdef int row_with_status(
    Target target, m_t m, n_t n, const double* x, double* out, double* derivatives
) except -1 nogil:
    if target.wide_status:
        return call_for_row(target, <int64_t>0, m, n, x, out, derivatives)
    return call_for_row(target, <int32_t>0, m, n, x, out, derivatives)


cdef int row_with_count(
    Target target, int m, n_t n, const double* x, double* out, double* derivatives
) except -1 nogil:
    if target.wide_m:
        return row_with_status(target, <int64_t>m, n, x, out, derivatives)
    return row_with_status(target, <int32_t>m, n, x, out, derivatives)


cdef class Pointer(RowReader):
    """The compiled half of `Native`, which checks what it binds and keeps it alive."""

    cdef Target target
    cdef bint bound, hides_errors
    cdef readonly object _stand_in
    cdef object owner

    def _bind(self, function, uintptr_t data, signature):
        if self.bound:
            raise TypeError("a Native cannot be changed; make a new one")
        self.target.function = <void*><uintptr_t>function.address
        self.target.data = <void*>data
        self.target.form = signature.form
        self.target.wide_n = signature.wide_n
        self.target.wide_m = signature.wide_m
        self.target.wide_status = signature.wide_status
        self.target.error_value = function.error_value
        self.hides_errors, self._stand_in = function.hides_errors, function.stand_in
        self.reads_only = signature.reads_only and not (self.hides_errors or self._stand_in)
        self.owner, self.bound = function.owner, True

    @property
    def _form(self):
        return <int>self.target.form

    @property
    def _data_field(self):
        """The address of the pointer to the user data, for many runs to change between them."""
        return <uintptr_t>&self.target.data

    cdef double evaluate(self, int n, const double* x) except? -1 nogil:
        cdef double value = NAN
        self.evaluate_batch(1, n, x, &value)
        return value

    cdef int evaluate_batch(self, int m, int n, const double* x, double* out) except -1 nogil:
        if not self.bound:
            with gil:
                raise ValueError("this Native has no function: its __init__ has not run")
        if self.target.form >= RESIDUALS:
            with gil:
                raise TypeError(f"{self!r} gives residuals, not a value: pass it to fastglpso.fit")
        if self._stand_in is not None:
            return self.call_stand_in(m, n, x, out)
        if self.hides_errors:
            return self.call_guarded(m, n, x, out)
        return self.call_target(m, n, x, out)

    cdef int read_rows(self, Batch batch, double* out) except -1 nogil:
        cdef int m = batch.count
        if self.target.wide_n:
            return call_rows(self.target, m, <int64_t>batch.dim, batch.rows, batch.stride, out)
        return call_rows(self.target, m, <int32_t>batch.dim, batch.rows, batch.stride, out)

    cdef int call_target(self, int m, int n, const double* x, double* out) except -1 nogil:
        if self.target.wide_n:
            return call(self.target, m, <int64_t>n, x, out)
        return call(self.target, m, <int32_t>n, x, out)

    cdef int call_guarded(self, int m, int n, const double* x, double* out) except -1 with gil:
        """A value is put in place only once it is known that no exception lies behind it."""
        cdef int step = m if self.target.form == BATCH else 1
        cdef double[::1] values = np.full(m, NAN)
        cdef Py_ssize_t first = 0, i
        while first < m:
            with raised_again():
                with nogil:
                    self.call_target(step, n, x + first * n, &values[first])
            for i in range(first, first + step):
                out[i] = values[i]
            first += step
        return 0

    cdef int call_stand_in(self, int m, int n, const double* x, double* out) except -1 with gil:
        cdef Py_ssize_t i
        for i in range(m):
            out[i] = self._stand_in(np.asarray(<double[:n]><double*>(x + i * n)))
        return 0

    cdef int fill(self, int m, int n, const double* x, double* out, double* jac) except -1 nogil:
        """Write m values at one point and, unless `jac` is NULL, their derivatives."""
        if self.hides_errors:
            with gil:
                with raised_again():
                    return self.fill_unguarded(m, n, x, out, jac)
        return self.fill_unguarded(m, n, x, out, jac)

    cdef int fill_unguarded(
        self, int m, int n, const double* x, double* out, double* jac
    ) except -1 nogil:
        if self.target.wide_n:
            return row_with_count(self.target, m, <int64_t>n, x, out, jac)
        return row_with_count(self.target, m, <int32_t>n, x, out, jac)

    def _residuals_at(self, double[::1] x not None, int count):
        cdef double[::1] out = np.full(count, NAN)
        with nogil:
            self.fill(count, <int>x.shape[0], &x[0], &out[0], NULL)
        return np.asarray(out)


cdef class Rows(RowFunction):
    """The compiled half of `CompiledRows`: any compiled function, as the source of a row."""

    # One of these four gives the values.
    cdef Pointer pointer
    cdef Residuals model
    cdef Differentiable differentiable
    cdef Objective objective

    cdef Pointer jac     # gives the derivatives alone; else they come with the values,
    cdef bint together   # if there are any
    cdef double sign

    def _bind(self, function, Pointer jac, bint together, double sign):
        self.jac, self.together, self.sign = jac, together, sign
        if isinstance(function, Residuals):
            self.model = function
        elif isinstance(function, Pointer) and (together or function._form >= RESIDUALS):
            self.pointer = function
        elif together:
            self.differentiable = function
        else:
            self.objective = function

    def _resize(self, int count):
        """Only the first count holds, since another thread may be filling a row of that size."""
        self.residuals = self.residuals or count

    def _call(self, const double[::1] x not None, double[::1] values not None, double[::1] slopes):
        with nogil:
            self.call(<int>x.shape[0], &x[0], &values[0], NULL if slopes is None else &slopes[0])

    cdef int fill(self, int n, const double* x, double* row, bint wanted) except -1 nogil:
        cdef double* values = row + 1 if self.residuals else row
        cdef int d
        self.call(n, x, values, row + 1 + self.residuals if wanted else NULL)
        if self.sign < 0:
            for d in range(1 + n if wanted else 1):
                row[d] = -row[d]
        return 0

    cdef int call(self, int n, const double* x, double* values, double* slopes) except -1 nogil:
        """Each function gets a copy of x, which it may overwrite."""
        cdef double[ON_STACK] nearby
        cdef double* point = &nearby[0] if n <= ON_STACK else <double*>malloc(n * sizeof(double))
        if point == NULL:
            with gil:
                raise MemoryError
        try:
            memcpy(point, x, n * sizeof(double))
            self.call_function(n, point, values, slopes if self.together else NULL)
            if slopes and self.jac is not None:
                memcpy(point, x, n * sizeof(double))
                self.jac.fill(max(self.residuals, 1), n, point, values, slopes)
        finally:
            if point != nearby:
                free(point)
        return 0

    cdef int call_function(
        self, int n, const double* x, double* values, double* slopes
    ) except -1 nogil:
        if self.pointer is not None:
            self.pointer.fill(max(self.residuals, 1), n, x, values, slopes)
        elif self.differentiable is not None:
            values[0] = self.differentiable.differentiate(n, x, slopes)
        elif self.objective is not None:
            values[0] = NAN
            self.objective.evaluate_batch(1, n, x, values)
        elif slopes:
            self.model.differentiate(n, x, values, slopes)
        else:
            self.model.evaluate(n, x, values)
        return 0


def is_capsule(candidate):
    return PyCapsule_CheckExact(candidate)


def open_capsule(capsule):
    """A PyCapsule's pointer, name and context."""
    cdef const char* name = PyCapsule_GetName(capsule)
    return (
        <uintptr_t>PyCapsule_GetPointer(capsule, name),
        None if name == NULL else name.decode("utf-8", "replace"),
        <uintptr_t>PyCapsule_GetContext(capsule),
    )
