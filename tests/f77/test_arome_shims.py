"""RANDU, REIN, REA, NBOR and POW under their old external names."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from millesime import arome
from millesime.tables._reference import load

REIN = "CALL REIN(X,P,G,LJ,JK,DEB,FIN,MKM)"
REA = "CALL REA(X,P,LJ,JK,160,MML,.5,DEB,FIN,DEB,FIN,A,N,1,U,2)"
NBOR = "CALL NBOR(X,P,A,LJ,JK,HMIN,UMIN,DEB,FIN,UX,EPS,U,2,N,1)"
POW = "CALL POW(X,P,G,A,U,N,1,2,MML,160,.5,JREA,EPS,1E-6,UX,REIN,REA,NBOR)"
BOX = [(-5, 4), (-5, 4)]


def main(*statements):
    return "\n".join(
        [
            "EXTERNAL A,REIN,REA,NBOR",
            "DIMENSION X(2,4),P(2,3),G(2,2),U(2,2),UX(2)",
            "DATA X/8*0./,P/1.,0.,0.,1.,-1.,0./,G/2*-5.,2*4./,U/0.,0.,2.,0./",
            "DATA N,LJ,JK,MML,JREA,DEB,FIN,EPS/2,1,1,8,0,-5.,4.,.01/",
            *statements,
            "END",
        ]
    )


def hook(value="9*(X(1)-X(2))*(X(1)-X(2))+ABS(X(1)+X(2)-U(M,KK))", guard=""):
    return f"FUNCTION A(X,U,M,KK)\nDIMENSION X(2),U(2,2)\n{guard}\nA={value}\nEND"


def a(x):
    x1, x2 = np.float32(x)
    return 9 * (x1 - x2) * (x1 - x2) + abs(x1 + x2 - 2)


def result(done):
    assert done.returncode == 0, done.stderr
    return np.float32(done.stdout.split())


def test_randu_needs_no_hook(driver):
    done = driver("IX=99\nCALL RANDU(IX,IX,Y)\nCALL RANDU(IX,IY,Y)\nPRINT *,IX,IY,Y\nEND")
    assert_array_equal(result(done), np.float32([23465, 25211, 25211 / 32767]))


def test_rein_takes_a_negative_direction_and_reports_an_empty_range(driver, tmp_path):
    show = "PRINT *,DEB,FIN,MKM"
    done = driver(main("JK=3", REIN, show, "X(2,1)=9.", REIN, show), hook())
    assert_array_equal(result(done), [-4, 5, 1, -4, 5, 0])
    assert (tmp_path / "fort.3").read_text().split() == ["5.00", "-4.00", "INTERVALLE", "VIDE"]


def test_rea_and_nbor_give_pythons_numbers(driver):
    show = "PRINT *,DEB,FIN,UMIN,HMIN,UX,X(1,3),X(2,3)"
    done = driver(main("LJ=2", "JK=2", "X(1,2)=1.5", REA, NBOR, show), hook())
    deb, fin = arome.rea(lambda t: a([1.5, t]), -5, 4, mml=8, dtype=np.float32)
    umin, hmin = arome.nbor(lambda t: a([1.5, t]), deb, fin, dtype=np.float32)
    assert_array_equal(result(done), np.float32([deb, fin, umin, hmin, 1.5, umin, 1.5, umin]))


def test_nbor_prints_the_published_trace_on_unit_3(driver, tmp_path):
    driver(main("DEB=0.", "FIN=10.", NBOR), hook("AMAX1(5.-X(1),0.)"))
    printed = load("arome-package-1").printed
    trace = [printed[str(row), column] for row in range(6) for column in "BC"]
    assert (tmp_path / "fort.3").read_text().split()[:12] == trace


@pytest.mark.parametrize("jrea", [0, 1])
def test_pow_gives_pythons_numbers(driver, jrea):
    done = driver(main(f"JREA={jrea}", POW, "PRINT *,UX,X(1,1),X(2,1)"), hook())
    run = arome.pow(a, [0, 0], BOX, eps=0.01, emsi=1e-6, jrea=jrea, mml=8, dtype=np.float32)
    assert_array_equal(result(done), [*run.x, *run.x])


def test_pow_keeps_a_drivers_own_nbor_in_the_box(driver):
    nbor = """
        SUBROUTINE NBOR(X,P,A,LJ,JK,HMIN,UMIN,DEB,FIN,UX,EPS,U,KK,N,M)
        DIMENSION X(2,4),P(2,3),UX(2),U(2,2)
        COMMON /COUNT/ CALLS
        N=2
        CALLS=CALLS+1
        UMIN=FIN
        UX(1)=X(1,LJ)+2*FIN*P(1,JK)
        UX(2)=X(2,LJ)+2*FIN*P(2,JK)
        HMIN=A(UX,U,M,KK)
        END
    """
    guarded = hook("-X(1)-X(2)", "IF(AMAX1(X(1),X(2)).GT.4.)STOP 7")
    done = driver(main("COMMON /COUNT/ CALLS", POW, "PRINT *,CALLS,UX"), guarded, nbor)
    calls, *ux = result(done)
    assert calls > 0
    assert_allclose(ux, [4, 4])


def test_rea_calls_a_drivers_own_randu(driver):
    randu = "SUBROUTINE RANDU(IX,IY,YFL)\nIY=IX\nYFL=.5\nEND"
    done = driver(main("MML=1", "FIN=5.", REA, "PRINT *,DEB,FIN"), hook(), randu)
    assert_array_equal(result(done), [-5, 5])


@pytest.mark.parametrize(
    ("change", "call", "message"),
    [
        ("IX=0", "CALL RANDU(IX,IY,Y)", "RANDU: IX is 0"),
        ("JK=4", REIN, "REIN: JK is 4"),
        ("MML=0", REA, "REA: MML is 0"),
        ("LJ=4", NBOR, "NBOR: LJ is 4"),
        ("DEB=9.", NBOR, "NBOR: DEB and FIN must be finite and in order"),
        ("N=3", POW, "X holds 2 variables"),
        ("EPS=0.", POW, "POW: EPS must be positive"),
        ("G(1,1)=9.", POW, "POW: the box is empty"),
        ("X(1,1)=9.", POW, "POW: the start X(I,1) is outside"),
    ],
)
def test_a_fault_is_named(driver, change, call, message):
    done = driver(main(change, call), hook())
    assert done.returncode == 2
    assert message in done.stderr
