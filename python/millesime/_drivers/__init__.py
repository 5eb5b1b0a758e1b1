"""Reads, builds and runs old Fortran, for ``millesime run`` and `millesime.load`."""


class DriverError(ValueError):
    """A driver cannot be read, built or started. The message is for its user."""
