"""SIMPLE, ROSEN, START and HORSLI under their old external names."""

import io
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from millesime import orstom

SIMPLE = "CALL SIMPLE(XS,XI,X,IOPT,ICTR,NK,NOPT,1.,ITIMP,ICOPT,F)"
ROSEN = "CALL ROSEN(XS,XI,X,IOPT,ICTR,NK,NOPT,ITIMP,ICOPT,F)"
# X(60) is not optimised, and lies beyond every index of IOPT.
CALCFX = """
    SUBROUTINE CALCFX(N,X,F)
    DIMENSION X(1)
    K=60
    F=0.
    DO 1 I=1,N
    1 F=F+ABS(X(I)-X(K))
    END
"""


def main(call, *changes):
    return "\n".join(
        [
            "DIMENSION XS(60),XI(60),X(60),IOPT(60),ICTR(60)",
            "DATA XS/60*10./,XI/60*0./,X/59*2.,3.5/,ICTR/60*2/,NK,NOPT,ITIMP,ICOPT/20,3,0,6/",
            "DO 1 I=1,60",
            "1 IOPT(I)=I",
            *changes,
            call,
            "WRITE(*,*)F,(X(I),I=1,NOPT)",
            "END",
        ]
    )


def in_python(call, nopt, **options):
    def calcfx(x):
        return np.cumsum(abs(np.float32(x[:nopt]) - np.float32(x[59])))[-1]

    arguments = calcfx, 10, 0, [2] * 59 + [3.5], range(1, nopt + 1), 2, 20
    if call == SIMPLE:
        return orstom.simple(*arguments, 1, **options)
    return orstom.rosen(*arguments, **options)


def result(done):
    return np.float32(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("call", [SIMPLE, ROSEN])
@pytest.mark.parametrize("nopt", [3, 55])
def test_the_trace_on_icopt_and_the_result_are_pythons(driver, tmp_path, call, nopt):
    done = driver(main(call, f"NOPT={nopt}", "ITIMP=1", "ICOPT=9"), CALCFX)
    stream = io.StringIO()
    run = in_python(call, nopt, itimp=1, icopt=stream)
    assert_array_equal(result(done), [run.f, *run.x[:nopt]])
    screen = done.stdout.splitlines()[:-1]
    assert len(screen) == (call == ROSEN)
    trace = (tmp_path / "fort.9").read_text(encoding="utf-8").splitlines()
    assert screen + trace == stream.getvalue().splitlines()


@pytest.mark.parametrize(
    ("x1", "code", "words"),
    [(0, 100, "point de départ hors limite"), (9.5, 200, "points initiaux")],
)
def test_the_old_stops(driver, x1, code, words):
    done = driver(main(SIMPLE, f"X(1)={x1}"), CALCFX)
    assert done.returncode == code
    assert words in done.stdout
    assert f"STOP {code}" in done.stderr


@pytest.mark.parametrize("call", [SIMPLE, ROSEN])
def test_a_driver_may_bring_its_own_horsli(driver, call):
    horsli = """
        SUBROUTINE HORSLI(X,XI,XS,IOPT,ICTR,NOPT,LH)
        DIMENSION X(1)
        LH=0
        IF(X(1).GT.3.1)LH=1
        END
    """
    assert (
        2.9 < result(driver(main(call, "NOPT=1", "NK=100"), CALCFX, horsli))[1] <= np.float32(3.1)
    )


def test_a_driver_gets_only_what_it_calls(driver, tmp_path):
    driver(main(SIMPLE), CALCFX)
    names = subprocess.run(["nm", tmp_path / "a.out"], capture_output=True, text=True).stdout
    assert "simple_" in names
    assert not any(word in names for word in ("rosen", "mcadir", "calva", "resol"))


def test_start_and_horsli_need_no_hook(driver):
    done = driver("""
        DIMENSION X(2),XI(2),XS(2),IOPT(2),ICTR(2),X1(50,50)
        DATA X/1.,5./,XI/2*0./,XS/2*4./,IOPT/1,2/,ICTR/2*2/
        CALL START(2,1.,X,X1,IOPT)
        CALL HORSLI(X,XI,XS,IOPT,ICTR,1,L1)
        CALL HORSLI(X,XI,XS,IOPT,ICTR,2,L2)
        WRITE(*,*)L1,L2,((X1(I,J),J=1,2),I=1,3)
        END
    """)
    assert_array_equal(result(done), [0, 1, *orstom.start(1, [1, 5], [1, 2]).ravel()])


@pytest.mark.parametrize(
    ("change", "code", "message"),
    [
        ("NOPT=0", 2, "SIMPLE: NOPT is 0, but must be at least 1"),
        ("IOPT(2)=0", 2, "SIMPLE: IOPT(2) is 0, but must be at least 1"),
        ("IOPT(2)=1", 0, "SIMPLE: IOPT names a parameter twice"),
        ("ICTR(3)=3", 0, "SIMPLE: an ICTR is not -1, 0, 1 or 2"),
        ("X(60)=SQRT(-X(1))", 0, "SIMPLE: stopped early, as CALCFX or X became NaN"),
    ],
)
def test_a_fault_is_named(driver, change, code, message):
    done = driver(main(SIMPLE, change), CALCFX)
    assert done.returncode == code
    assert message in done.stderr


POLE = """
    SUBROUTINE CALCFX(N,X,F)
    DIMENSION X(2)
    F=(X(1)-1.)**2+10.*(X(2)-X(1)**2)**2+1./X(1)**2
    END
"""
AT_THE_POLE = "DO 2 I=1,2", "XI(I)=-3.", "XS(I)=4.", "2 X(I)=0.", "NK=300"


@pytest.mark.parametrize(("call", "reached"), [(SIMPLE, 0.6695), (ROSEN, 0.694558)])
def test_an_infinite_start_is_left(driver, call, reached):
    done = driver(main(call, *AT_THE_POLE, "NOPT=2"), POLE)
    assert (done.returncode, done.stderr) == (0, "")
    assert result(done)[0] == pytest.approx(reached, abs=1e-6)


@pytest.mark.parametrize("call", [SIMPLE, ROSEN])
def test_an_infinite_result_is_named(driver, call):
    done = driver(main(call, *AT_THE_POLE, "NOPT=1", "IOPT(1)=2"), POLE)
    assert result(done)[0] == np.inf
    assert "the best value kept of CALCFX is infinite" in done.stderr


def test_a_zero_step_is_named(driver):
    done = driver(main(SIMPLE.replace("1.", "0.")), CALCFX)
    assert (done.returncode, list(result(done))) == (0, [4.5, 2, 2, 2])
    assert "SIMPLE: STEP is zero" in done.stderr
