"""Runs a propagator written in Python on the trailed domains."""

cimport cython
from libc.stdint cimport int64_t

from didpcp._ext.cp.base cimport BROKEN, CONSISTENT, FAILED, PYTHON, NativePropagator
from didpcp._ext.cp.store cimport Store, contains, remove_value, set_lb, set_ub


@cython.final
cdef class Access:
    """The domains, by variable number, for the length of one call."""

    cdef Store* store

    cdef Store* checked(self, int var) except NULL:
        if self.store == NULL:
            raise RuntimeError("domains can be used only during the call of propagate that received them")
        if not 0 <= var < self.store.size:
            raise IndexError(var)
        return self.store

    def is_active(self, int var):
        return self.checked(var).active[var] != 0

    def bounds(self, int var):
        return self.checked(var).lb[var], self.store.ub[var]

    def contains(self, int var, int64_t value):
        return contains(self.checked(var), var, value)

    def intersect(self, int var, int64_t lo, int64_t hi):
        return set_lb(self.checked(var), var, lo) and set_ub(self.store, var, hi)

    def remove(self, int var, int64_t value):
        return remove_value(self.checked(var), var, value)


@cython.final
cdef class Callback(NativePropagator):
    """Calls `function(access)` when one of the variables changes. It returns whether the constraint can be met."""

    cdef object function

    def __cinit__(self, int cause, list variables, function):
        self.priority, self.cause, self.function = PYTHON, cause, function
        self.on_lb = self.on_ub = self.on_hole = variables

    cdef int propagate(self, Store* s) noexcept nogil:
        with gil:
            return self.call(s)

    cdef int call(self, Store* s) noexcept:
        cdef Access access = None
        try:
            access = Access()
            access.store = s
            s.work += 3000 + 1000 * len(self.on_lb)
            return CONSISTENT if self.function(access) else FAILED
        except BaseException as error:
            self.error = error
            return BROKEN
        finally:
            if access is not None:
                access.store = NULL
