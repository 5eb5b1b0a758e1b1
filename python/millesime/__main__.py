"""Run the ``millesime`` command as ``python -m millesime``."""

import sys

from millesime.cli import main

if __name__ == "__main__":
    sys.exit(main())
