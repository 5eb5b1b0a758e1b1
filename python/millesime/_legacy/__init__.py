"""Reads, builds and runs old Fortran drivers, for ``millesime run``."""


class DriverError(Exception):
    """A driver cannot be read, built or started. The message is for its user."""
