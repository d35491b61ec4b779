"""The base classes of compiled objectives that give a gradient or residuals."""

import numpy as np


cdef class Differentiable(Objective):
    """An `Objective` with a gradient, for ``optimize(..., jac=True)``.

    Subclass it in Cython and override `differentiate`.
    """

    cdef double evaluate(self, int n, const double* x) except? -1 nogil:
        return self.differentiate(n, x, NULL)

    cdef double differentiate(self, int n, const double* x, double* gradient) except? -1 nogil:
        with gil:
            raise NotImplementedError(
                f"{type(self).__name__} must be a cdef class that overrides differentiate"
            )


cdef class Residuals:
    """A model's residuals, which `fit` calls at C level, without the GIL.

    Subclass it in Cython, set `size` and override `evaluate`. For ``jac=True``, also override
    `differentiate`. From Python, call it with a point for the array of residuals.
    """

    cdef int evaluate(self, int n, const double* x, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError(
                f"{type(self).__name__} must be a cdef class that overrides evaluate"
            )

    cdef int differentiate(
        self, int n, const double* x, double* out, double* jacobian
    ) except -1 nogil:
        with gil:
            raise NotImplementedError(
                f"with jac=True, {type(self).__name__} must override differentiate"
            )

    def __call__(self, x):
        cdef double[::1] point = _as_point(x), out = np.full(_checked_size(self), np.nan)
        with nogil:
            self.evaluate(<int>point.shape[0], &point[0], &out[0])
        return np.asarray(out)


def _checked_size(Residuals residuals not None):
    if residuals.size < 1:
        raise ValueError(
            f"{type(residuals).__name__} must set self.size to its number of residuals; got "
            f"{residuals.size}"
        )
    return residuals.size


def _as_point(x):
    point = np.array(x, dtype=np.float64, order="C")
    if point.ndim != 1 or not 0 < point.size < 2**31:
        raise ValueError(f"x must be one point of shape (D,); got shape {point.shape}")
    return point
