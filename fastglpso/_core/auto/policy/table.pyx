"""The policy's table, in a form that needs no GIL to read."""

cimport cython

FAMILIES = {
    "sample": SAMPLING,
    "SQP": LOCAL,
    "trust region": LOCAL,
    "Levenberg-Marquardt": LOCAL,
    "CMA-ES": CMAES,
    "coordinate search": COORDINATES,
    "differential evolution": EVOLUTION,
    "Gaussian process": BAYESIAN,
    "iterated local search": ITERATED,
}


@cython.final
cdef class Table:
    def __init__(self, rows, dict lanes, Rules rules):
        if len(rows) > MOST_ROWS:
            raise ValueError(f"a policy has at most {MOST_ROWS} rows; got {len(rows)}")
        self.count, self.rules = len(rows), rules
        self.names = tuple([row.name for row in rows])
        searches = [name for row in rows for name in (row.search, row.if_inexact) if name]
        searches = list(dict.fromkeys(searches))
        self.pools = tuple([(name, lanes.get(name, 1)) for name in searches])
        for k, row in enumerate(rows):
            self.rows[k] = row._asdict() | {
                "family": FAMILIES[row.search],
                "pool": searches.index(row.search),
                "inexact_pool": searches.index(row.if_inexact or row.search),
                "clock": self.names.index(row.clock) if row.clock in self.names else k,
            }

    def name_facts(self, int facts):
        return ", ".join([fact.name.lower().replace("_", " ") for fact in Fact if fact & facts])

    cdef bint has(self, int family) noexcept nogil:
        cdef int k
        for k in range(self.count):
            if self.rows[k].family == family:
                return True
        return False
