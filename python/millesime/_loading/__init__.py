"""`load`: an old Fortran model as a Python object.

`program` builds the sources with a server for their main program, and `cache` keeps the result. A `worker` is
one process of it. A `session` keeps the model's state across the deaths of its workers, and copies it.
`routines`, `hooks` and `common` are what the user touches, through `model`.
"""

from millesime._loading.model import load

__all__ = ["load"]
