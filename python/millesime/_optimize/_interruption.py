"""Lets Ctrl-C carry the work that was done before it."""

from __future__ import annotations

from scipy.optimize import OptimizeResult


def attach_result(interrupt: KeyboardInterrupt, result: OptimizeResult | None) -> None:
    vars(interrupt)["result"] = result
    if result is not None:
        interrupt.add_note(
            f"The best value after {result.nfev} evaluations was {result.fun:.6g}. The result so far is "
            "this exception's attribute `result`: at a prompt, sys.last_value.result."
        )
