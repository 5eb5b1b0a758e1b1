"""What `calibrate` returns."""

from __future__ import annotations

import builtins
import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from millesime._calibrate import _criteria, _plot, _summary
from millesime._calibrate._book import Book
from millesime._calibrate._evaluation import Answer, Evaluation
from millesime._calibrate._series import Observations
from millesime._checks import Reals
from millesime._errors import FortranError
from millesime._optimize._workers import portable
from millesime._run import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False)
class History:
    """Every evaluation of a calibration, one a row.

    Attributes
    ----------
    x : ndarray, shape (nfev, n)
        The parameters, whose `names` are those of the bounds.
    fun : ndarray, shape (nfev,)
        The criterion in its own sign, or NaN for a failure.
    stage : ndarray of str, shape (nfev,)
        The part of the search that chose the point.
    """

    x: Reals
    fun: Reals
    stage: NDArray[np.str_]
    names: list[str] = field(repr=False)

    def __len__(self) -> int:
        return len(self.fun)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a column for each parameter, then `fun` and `stage`."""
        import pandas

        rest = pandas.DataFrame({"fun": self.fun, "stage": self.stage})
        return pandas.concat([pandas.DataFrame(self.x, columns=self.names), rest], axis=1)


class Calibration(OptimizeResult):  # type: ignore[misc]
    """The result of `calibrate`, which lists its fields. It prints as a summary."""

    def score(self, observed: Any, simulated: Any = None, *, warm_up: Any = 0) -> dict[str, float]:
        """Score the fit on other observations, such as those of a validation period.

        Parameters
        ----------
        observed : array_like or pandas.Series
            The observations, with NaN where they are not to be scored.
        simulated : array_like or pandas.Series, optional
            The model's series for them. The default is that of the calibration.
        warm_up : int or date, optional
            As for `calibrate`.

        Returns
        -------
        dict
            "nse", "kge", "rmse" and "bias", as in `scores`.
        """
        if simulated is None and self.simulated is None:
            raise ValueError("simulated must be given, since the calibration had no series")
        seen = Observations(observed, warm_up)
        try:
            series = seen.timeline.align(
                "simulated", self.simulated if simulated is None else simulated
            )
        except ValueError as error:
            if simulated is None:
                error.add_note("For another period, run the model at x and give its series too.")
            raise
        return _criteria.scores(series[seen.steps], seen.targets)

    def plot(self, validation: Any = None) -> Figure:
        """Draw the hydrograph, and the criterion against each free parameter.

        Parameters
        ----------
        validation : array_like or pandas.Series, optional
            Observations that were kept out of the calibration, to draw beside the others.

        Returns
        -------
        matplotlib.figure.Figure
            It belongs to no window: save it with its ``savefig``.
        """
        return _plot.draw(self, validation)

    def __repr__(self) -> str:
        return _summary.describe(self)

    def __dir__(self) -> list[str]:
        return [*self, "plot", "score"]

    def __reduce__(self) -> tuple[Any, ...]:
        exception = None if self.exception is None else portable(self.exception)
        return Calibration, ({**self, "exception": exception},)


def assemble(book: Book, status: Status, message: str) -> Calibration:
    """The result of the evaluations so far, of which there is at least one."""
    problem, evaluations = book.problem, sorted(book.evaluations, key=lambda e: e.position)
    parameters, criterion, seen = problem.parameters, problem.criterion, problem.observations
    losses = np.array([evaluation.loss for evaluation in evaluations])
    history = History(
        np.array([evaluation.x for evaluation in evaluations]),
        np.where(losses < math.inf, criterion.value(losses), math.nan),
        np.array([book.stages[evaluation.position[0]] for evaluation in evaluations]),
        list(parameters.names),
    )
    best = book.best or Answer(evaluations[0], None)
    ranges = zip(parameters.lower.tolist(), parameters.upper.tolist(), strict=True)
    result = Calibration(
        x=best.evaluation.x.copy(),
        parameters=dict(zip(parameters.names, best.evaluation.x.tolist(), strict=True)),
        fun=criterion.value(best.evaluation.loss) if book.best else math.nan,
        criterion=criterion.name,
        success=status == Status.CONVERGED,
        status=int(status),
        message=message,
        nfev=len(evaluations),
        nfailed=int(np.isinf(losses).sum()),
        exception=first_exception(book),
        history=history,
        bounds=dict(zip(parameters.names, ranges, strict=True)),
        log=parameters.log,
        on_bounds=parameters.on_bounds(best.evaluation.point) if book.best else {},
        **dict.fromkeys(["simulated", "observed", "scores"]),
        warm_up=0,
    )
    if seen:
        series = np.full(len(seen.values), math.nan) if best.series is None else best.series
        result.update(
            simulated=seen.like_observed(series, "simulated"),
            observed=seen.like_observed(seen.values, seen.name),
            scores=_criteria.scores(series[seen.steps], seen.targets),
            warm_up=seen.warm_up,
        )
    return result


def first_exception(book: Book) -> BaseException | None:
    raised = (evaluation for evaluation in book.evaluations if evaluation.error is not None)
    first = min(raised, key=lambda evaluation: evaluation.position, default=None)
    if first is None:
        return None
    if book.exception and book.exception[0] == first.position:
        return book.exception[1]
    return _rebuilt(first)


def _rebuilt(evaluation: Evaluation) -> BaseException:
    """An exception from its words in a checkpoint. Only the library's and Python's own keep their type."""
    name, _, message = str(evaluation.error).partition(": ")
    kind = FortranError if name == FortranError.__name__ else getattr(builtins, name, None)
    if isinstance(kind, type) and issubclass(kind, Exception):
        with suppress(TypeError):
            if str(error := kind(message)) == message:
                return error
    return RuntimeError(evaluation.error)
