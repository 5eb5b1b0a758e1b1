"""Loaded routines as the hooks of the library, and as its callers."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import millesime
from millesime import orstom, rocher

EXAMPLES = Path(__file__).parents[2] / "examples"
RUN = [sys.executable, "-m", "millesime", "run"]
START = [0.0901575, 0.8279479, 1.970798, -1.061832]
BOUNDS = [(20, 1500), (-5, 5), (5, 400), (0.6, 6)]


@pytest.mark.parametrize("machine", [None, "pc"])
def test_simple_gives_the_digits_of_the_driver(runoff, machine):
    flags = ["--machine", machine] if machine else []
    printed = subprocess.check_output([*RUN, "MODEL.FOR", *flags]).split()
    lower, upper = zip(*BOUNDS, strict=True)
    with millesime.load("MODEL.FOR", machine=machine) as model:
        model.lect()
        run = orstom.simple(model.calcfx, upper, lower, [200, 0, 50, 1.5], [1, 2, 3, 4], 2, 500, 1)
    assert [*run.x, run.f] == [np.float32(number) for number in printed]


def test_calcfx_is_given_nopt_and_the_room_that_it_declares(load):
    model = load("SUBROUTINE CALCFX(N,X,F)\nREAL X(50)\nF=(X(2)-N)**2+X(50)\nEND")
    assert model.calcfx([0, 0, 0]) == 9
    run = orstom.rosen(model.calcfx, 9, -9, [0, 0, 0], [2], 2, 0)
    assert run.f == pytest.approx((run.x[1] - 1) ** 2)
    assert model.calcfx(2, np.ones(50), 0).f == 2
    with pytest.raises(ValueError, match=r"51 values, but CALCFX declares X\(50\)"):
        model.calcfx(np.ones(51))


def test_an_x_that_is_not_declared_is_an_array_only_if_it_is_used_as_one(load):
    assert (
        load("FUNCTION F(X)\nF=1+G(2.,X)\nEND\nFUNCTION G(A,Y)\nREAL Y(2)\nG=A*Y(2)\nEND").f([0, 3])
        == 7
    )
    with pytest.raises(ValueError, match="X of F is not an array"):
        load("FUNCTION F(X)\nF=X\nEND").f([0, 3])


def rows(listing):
    return [[float(word) for word in line.split()[1:6]] for line in listing.splitlines()]


def listing(name, *flags):
    shutil.copytree(EXAMPLES / name, ".", dirs_exist_ok=True)
    with open("cards.txt") as cards:
        command = [*RUN, "driver.f", "--machine", "mitra15", *flags]
        return rows(subprocess.check_output(command, stdin=cards, text=True))


def test_the_reduced_suite_repeats_its_driver():
    printed = listing("reduced", "--key", "15")
    with millesime.load("driver.f", machine="mitra15") as m:
        run = rocher.reduced_gradient(m.f, m.gradf, m.cosa, m.depco, START, [1, 0, 1, 0])
    assert run.history.x[:5].tolist() == [row[:4] for row in printed[:5]]


def test_the_projected_suite_repeats_its_driver():
    printed = np.float32(listing("projected"))
    settings = np.loadtxt("cards.txt", skiprows=1, max_rows=1)
    with millesime.load("driver.f", machine="mitra15") as m:
        hooks = m.f, m.gradf, m.cosa, m.depco
        named = dict(zip(["pasin", "epscon", "eps"], settings, strict=True))
        run = rocher.projected_gradient(*hooks, printed[0, :4], ncb=0, dtype=np.float32, **named)
    assert run.history.x[:10].tolist() == printed[:10, :4].tolist()


@pytest.mark.parametrize(("name", "kind"), [("reduced", "eq"), ("projected", "ineq")])
def test_both_suites_serve_maximize(name, kind):
    with millesime.load(EXAMPLES / name / "driver.f", machine="mitra15", precision="double") as m:
        constraints = {"type": kind, "fun": m.cosa, "jac": m.depco}
        result = millesime.maximize(m.f, START, jac=m.gradf, constraints=constraints)
    assert result.success
    assert result.x == pytest.approx([0, 1, 2, -1], abs=1e-6)


def test_sparse_and_accumulating_hooks(load):
    source = """
        SUBROUTINE COSA(X,IB,G)
        DIMENSION X(1),IB(1),G(1)
        IF (X(1).LT.0) STOP
        G(1)=G(1)+X(1)
        IF (IB(3).EQ.1) G(3)=0
        END
        SUBROUTINE DEPCO(X,IB,NA,G)
        DIMENSION X(1),IB(1),G(NA,NA)
        G(1,1)=1
        END
    """
    model = load(source, on_stop="nan")
    with pytest.raises(millesime.FortranError):  # nothing tells yet how many NaNs to give
        model.cosa([-1, 0])
    assert model.depco([2, 0]).tolist() == [[1, 0], [0, 0], [0, 0]]
    assert model.cosa([2, 0]).tolist() == [2, 0, 0]
    assert np.isnan(model.cosa([-1, 0])).tolist() == 3 * [True]
    assert model.depco(np.ones(20)).shape == (3, 20)


FIT = """
    SUBROUTINE FIT(X,F)
    REAL X(2),XS(2),XI(2)
    INTEGER IOPT(2),ICTR(2)
    DATA XS,XI,IOPT,ICTR/2*9.,2*0.,1,2,2,2/
    CALL SIMPLE(XS,XI,X,IOPT,ICTR,200,2,1.,0,6,F)
    END
    SUBROUTINE OUTER(X,F)
    CALL FIT(X,F)
    END
    SUBROUTINE CALCFX(N,X,F)
    REAL X(2)
    F=(X(1)-1)**2+(X(2)-2)**2+.1
    END
"""


def test_a_loaded_routine_calls_the_library(load):
    model = load(FIT)
    assert model.fit([4, 4], 0).x == pytest.approx([1, 2], abs=1e-2)
    with pytest.raises(millesime.FortranError, match="STOP 100, in SIMPLE"):
        model.fit([40, 4], 0)


def test_double_precision_promotes_constants_and_bars_the_real_library(load):
    model = load(FIT, precision="double")
    assert model.calcfx([1, 2]) == 0.1
    with pytest.raises(TypeError, match="OUTER cannot be called: it calls SIMPLE"):
        model.outer([4, 4], 0)


def test_double_precision_lets_the_grg_calibrate(runoff):
    with millesime.load("MODEL.FOR", precision="double") as model:
        model.lect()
        result = millesime.minimize(model.calcfx, [200, 0, 50, 1.5], bounds=BOUNDS, method="grg")
    assert result.success
    assert result.fun == pytest.approx(runoff.calcfx(result.x), rel=1e-4)
    assert result.fun == pytest.approx(3.521, abs=1e-3)
