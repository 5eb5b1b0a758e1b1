"""`calibrate`. Its search sees the problem only through the ledger, which records each evaluation."""

from millesime._calibrate._calibrate import calibrate

__all__ = ["calibrate"]
