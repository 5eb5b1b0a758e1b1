/* What the module that f2py generates needs of the bridge. Fortran's side is in bridge.f90. */
#ifndef MILLESIME_BRIDGE_H
#define MILLESIME_BRIDGE_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

typedef struct Bridge Bridge;

/* run(routine, hooks, arguments[, watch]) -> (routine(handle, *arguments), exported arrays) */
PyObject *millesime_run(PyObject *module, PyObject *args);
/* first_values(address, data, x) -> the values that a compiled hook writes, and the calls made */
PyObject *millesime_first_values(PyObject *module, PyObject *args);
/* open_capsule(capsule) -> (signature, address, data) */
PyObject *millesime_open_capsule(PyObject *module, PyObject *capsule);

/* Release the GIL, unless a hook needs it; and take it back, if it was released. */
void millesime_release(Bridge *bridge);
void millesime_acquire(Bridge *bridge);

#endif
