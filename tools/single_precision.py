"""Derive the single-precision twin of a Fortran or f2py source: ``single_precision.py IN OUT``.

The sources are valid double-precision code, in which the kind ``dp`` and the suffix ``_dp`` are the
only marks of precision. The twin has ``sp`` in their place, and the same line numbers.
"""

import re
import sys
from pathlib import Path

if __name__ == "__main__":
    source, target = map(Path, sys.argv[1:])
    text = source.read_text(encoding="utf-8")
    target.write_text(re.sub(r"(?<![A-Za-z0-9])dp\b", "sp", text), encoding="utf-8")
