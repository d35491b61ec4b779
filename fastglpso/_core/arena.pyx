"""The memory of a run, and its copy to and from named NumPy arrays."""

cimport cython
from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree
from libc.math cimport INFINITY

import numpy as np

# kind -> (buffer format, bytes per item, NumPy type)
cdef dict KINDS = {
    "real": (b"d", 8, np.float64),
    "score": (b"dd", 16, np.float64),
    "word": (b"Q", 8, np.uint64),
    "integer": (b"i", 4, np.int32),
}


@cython.final
cdef class Block:
    """An aligned buffer. Several times cheaper to make than an aligned NumPy array."""

    cdef void* allocation
    cdef bytes format
    cdef object dtype
    cdef int ndim
    cdef Py_ssize_t[2] shape
    cdef Py_ssize_t[2] strides
    cdef Py_ssize_t greatest

    def __dealloc__(self):
        PyMem_RawFree(self.allocation)

    cdef inline void* start(self) noexcept:
        return <void*>((<size_t>self.allocation + 63) & ~<size_t>63)

    def __getbuffer__(self, Py_buffer* view, int flags):
        view.obj = self
        view.buf = self.start()
        view.len = self.shape[0] * self.strides[0]
        view.readonly = False
        view.format = self.format
        view.itemsize = self.strides[1]
        view.ndim = self.ndim
        view.shape = self.shape
        view.strides = self.strides
        view.suboffsets = NULL
        view.internal = NULL

    cdef object array(self):
        return np.frombuffer(self, self.dtype)


@cython.final
cdef class Arena:
    def __cinit__(self):
        self.blocks, self.prefix = {}, ""
        self.scratch, self.attributes = [], []

    cdef Arena under(self, str prefix):
        cdef Arena part = Arena()
        part.blocks, part.scratch, part.attributes = self.blocks, self.scratch, self.attributes
        part.prefix = self.prefix + prefix
        return part

    cdef object _allocate(self, str name, str kind, Py_ssize_t rows, Py_ssize_t columns):
        """`columns` is 0 for one dimension."""
        cdef Block block = Block.__new__(Block)
        block.format, block.strides[1], block.dtype = <tuple>KINDS[kind]
        block.ndim = 2 if columns else 1
        block.shape[0], block.shape[1] = rows, columns
        block.strides[0] = max(columns, 1) * block.strides[1]
        block.allocation = PyMem_RawCalloc(rows * block.strides[0] + 63, 1)
        if block.allocation == NULL:
            raise MemoryError(f"no memory for {rows * max(columns, 1):,} numbers")
        if name is not None:
            self.blocks[self.prefix + name] = block
        return block

    cdef double[:, ::1] matrix(self, str name, Py_ssize_t rows, Py_ssize_t columns):
        return self._allocate(name, "real", rows, columns)

    cdef double[::1] vector(self, str name, Py_ssize_t size):
        return self._allocate(name, "real", size, 0)

    cdef Score[::1] scores(self, str name, Py_ssize_t size):
        cdef Score[::1] scores = self._allocate(name, "score", size, 0)
        cdef Py_ssize_t i
        for i in range(size):
            scores[i] = Score(INFINITY, INFINITY)
        return scores

    cdef uint64_t[::1] words(self, str name, Py_ssize_t size):
        return self._allocate(name, "word", size, 0)

    cdef int32_t[::1] integers(self, str name, Py_ssize_t size, Py_ssize_t greatest):
        cdef Block block = self._allocate(name, "integer", size, 0)
        block.greatest = greatest
        return block

    cdef void* _bare(self, str name, object block) noexcept:
        if name is None:
            self.scratch.append(block)
        return (<Block>block).start()

    cdef double* numbers(self, str name, Py_ssize_t size) except NULL:
        return <double*>self._bare(name, self._allocate(name, "real", size, 0))

    cdef Score* bare_scores(self, str name, Py_ssize_t size) except NULL:
        cdef Score* scores = <Score*>self._bare(name, self._allocate(name, "score", size, 0))
        cdef Py_ssize_t i
        for i in range(size):
            scores[i] = Score(INFINITY, INFINITY)
        return scores

    cdef int32_t* indices(self, str name, Py_ssize_t size, Py_ssize_t greatest) except NULL:
        cdef Block block = self._allocate(name, "integer", size, 0)
        block.greatest = greatest
        return <int32_t*>self._bare(name, block)

    cdef int keep(self, str prefix, object owner, dict attributes) except -1:
        self.attributes.append((self.prefix + prefix, owner, attributes))
        return 0

    def export(self):
        """A copy of the whole state: name -> flat array, or number."""
        state = {name: (<Block>block).array().copy() for name, block in self.blocks.items()}
        for prefix, owner, attributes in self.attributes:
            state.update({f"{prefix}.{name}": getattr(owner, name) for name in attributes})
        return state

    def restore(self, dict state):
        """The reverse of `export`. Refuses anything that could index outside an array."""
        cdef Block block
        for name, block in self.blocks.items():
            target, saved = block.array(), state[name]
            if saved.shape != target.shape or saved.dtype != target.dtype:
                raise ValueError(f"{name} must hold {target.size} numbers of type {target.dtype}")
            if target.dtype == np.int32:
                _check_range(name, saved, block.greatest)
            target[:] = saved
        for prefix, owner, attributes in self.attributes:
            for name, limits in attributes.items():
                saved = state[f"{prefix}.{name}"]
                if limits is not None:
                    _check_range(f"{prefix}.{name}", saved, limits)
                setattr(owner, name, saved)


def _check_range(name, values, limits):
    least, greatest = limits if isinstance(limits, tuple) else (0, limits)
    if not np.all((least <= values) & (values <= greatest)):
        raise ValueError(f"{name} must lie between {least} and {greatest}")
