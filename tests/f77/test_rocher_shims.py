"""Rocher's routines under their old external names. tests/examples runs whole programs."""

import math

import pytest

REDUCED = """
    IMPLICIT DOUBLE PRECISION (A-H,O-Z)
    COMMON ITERMA
    COMMON/A/C(15),D(15),X(15),AL(15),XMAX(15),IVL(15)
    COMMON/B/TE,PASIN,EPSCON,EPS,FMAX
    COMMON/C/INEW,NPLUSP,NC
    DIMENSION XET(15),AH(15),AR(15,15)
    NPLUSP=2
    ITERMA=50
    PASIN=.1D0
    EPSCON=1.D-9
    EPS=1.D-9
"""
PROJECTED = """
    COMMON/A/C(15),D(15),X(15),AL(15),XMAX(15),IVL(15)
    COMMON/B/TE,PASIN,EPSCON,EPS,FMAX
    COMMON/C/INEW,NPLUSP,NC
    COMMON/D/ILU(15),IVX(15),IB(15),NA,K1,ICKT,NCB,ITERMA
    NPLUSP=2
    NA=15
    ITERMA=50
    PASIN=4.
    EPSCON=1.E-5
    EPS=1.E-9
"""
CIRCLE = """
    SUBROUTINE COSA(X,G)
    DOUBLE PRECISION X(2),G(1)
    G(1)=X(1)**2+X(2)**2-25
    END
    SUBROUTINE DEPCO(X,G)
    DOUBLE PRECISION X(2),G(3,15)
    G(1,1)=2*X(1)
    G(1,2)=2*X(2)
    END
"""
ON_CIRCLE = "NC=1\nIVL(1)=1\nX(1)=1\nX(2)=4\nCALL CALVA(X)\nWRITE(*,*)INEW,X(1)\nEND"
GROWTH = """
    SUBROUTINE SYS(T,Y,FI,NV,AA)
    DOUBLE PRECISION T,Y(1),FI(1),AA(2)
    FI(1)=AA(2)*Y(1)
    END
"""


def numbers(done):
    assert (done.returncode, done.stderr) == (0, "")
    return [float(word) for word in done.stdout.split()]


def resol(rate, tab):
    return f"""
        IMPLICIT DOUBLE PRECISION (A-H,O-Z)
        COMMON/AL/ION
        DIMENSION Y(1),AA(2),C(1,5),RESUL(1,100)
        EXTERNAL SYS
        DATA Y/1.D0/,AA/0.D0,{rate}D0/,RESUL/100*0.D0/
        CALL RESOL(1.D-9,1.D0,1,{tab}D0,0.D0,Y,SYS,AA,C,RESUL)
        WRITE(*,*)ION,RESUL(1,3)
        END
    """


def test_calva_needs_no_objective(driver):
    assert numbers(driver(REDUCED, ON_CIRCLE, CIRCLE)) == pytest.approx([0, 3])


def test_a_driver_may_bring_its_own_mcadir(driver):
    refusal = "SUBROUTINE MCADIR(QR,B,MN,M,N,AL,Y,SUM,IP)\nDIMENSION IP(MN)\nIP(1)=1\nEND"
    assert numbers(driver(REDUCED, ON_CIRCLE, CIRCLE, refusal)) == [1, 1]


def test_cosa_and_depco_are_needed_only_with_constraints(driver):
    step = """
        FMAX=F(XMAX)
        C(1)=2
        C(2)=4
        CALL GREDUI(2,NC,NPLUSP,INEW)
        CALL XREDUI
        WRITE(*,*)INEW,TE,XMAX(1),XMAX(2)
        END
        DOUBLE PRECISION FUNCTION F(X)
        DOUBLE PRECISION X(2)
        F=-(X(1)-1)**2-(X(2)-2)**2
        END
    """
    assert numbers(driver(REDUCED, step)) == pytest.approx([0, 0.5, 1, 2])
    done = driver(REDUCED, ON_CIRCLE)
    assert done.returncode == 2
    assert "must supply SUBROUTINE COSA" in done.stderr


@pytest.mark.parametrize(("name", "kind"), [("MCADIR", "DOUBLE PRECISION"), ("NCADIR", "REAL")])
def test_least_squares_in_a_larger_array(driver, name, kind):
    done = driver(f"""
        {kind} QR(5,5),B(5),AL(5),Y(5),SUM(5)
        DIMENSION IP(5)
        DATA QR/1,1,1,9,9,0,1,2,17*9/,B/1,3,5,9,9/
        CALL {name}(QR,B,5,3,2,AL,Y,SUM,IP)
        WRITE(*,*)IP(1),B(1),B(2)
        END
    """)
    assert numbers(done) == pytest.approx([0, 1, 2], abs=1e-5)


def test_a_projected_step_stops_on_a_bound(driver):
    done = driver(
        PROJECTED,
        """
        K1=1
        IVX(1)=2
        CALL TAB
        C(1)=1.
        C(2)=1.
        CALL GPROJ(X,D,C,IVL)
        CALL XPROJ(D,X,XMAX,IVL)
        CALL TAB
        CALL GPROJ(X,D,C,IVL)
        WRITE(*,*)INEW,NC,ILU(1),IVL(1),IVL(2),XMAX(2),D(1),D(2)
        END
        FUNCTION F(X)
        DIMENSION X(2)
        F=X(1)+X(2)
        END
        SUBROUTINE COSA(X,IB,G)
        DIMENSION X(2),IB(1),G(1)
        IF(IB(1).EQ.1)G(1)=.7-X(2)
        END
        SUBROUTINE DEPCO(X,IB,NA,G)
        DIMENSION IB(1),G(NA,NA)
        IF(IB(1).EQ.1)G(1,2)=-1.
        END
        """,
    )
    assert numbers(done) == pytest.approx([0, 1, 1, 0, 1, 0.7, 1, 0], abs=1e-5)


def test_resol_sets_ion_after_500_steps(driver):
    assert numbers(driver(resol(1, 0.5), GROWTH)) == pytest.approx([0, math.e])
    assert numbers(driver(resol(-10000, 0.5), GROWTH)) == [1, 0]


def test_key_reads_the_switches(driver):
    source = "WRITE(*,*)KEY(0),KEY(1),KEY(15)\nEND"
    assert numbers(driver(source, MILLESIME_KEYS="")) == [0, 0, 0]
    assert numbers(driver(source, MILLESIME_KEYS="15, 0")) == [1, 0, 1]
    assert "MILLESIME_KEYS must list" in driver(source, MILLESIME_KEYS="1,up").stderr


@pytest.mark.parametrize(
    ("units", "message"),
    [
        (
            (REDUCED, "NPLUSP=16\nCALL CALVA(X)\nEND"),
            "CALVA: NPLUSP is 16, but must be from 1 to 15",
        ),
        ((REDUCED, "CALL GREDUI(1,4,5,INEW)\nEND"), "GREDUI: NC is 4, but must be from 0 to 3"),
        ((REDUCED, "NC=1\nCALL CALVA(X)\nEND"), "the base must have NC variables"),
        ((REDUCED, "NPLUSP=14\nCALL CALXET(XET,AH,AR)\nEND"), "AR holds 15 iterates"),
        ((PROJECTED, "K1=16\nCALL CALVAS(X)\nEND"), "CALVAS: K1 is 16"),
        ((PROJECTED, "K1=1\nIVX(1)=3\nCALL CALVAS(X)\nEND"), "CALVAS: IVX(1) is 3"),
        ((REDUCED, "CALL INTEG(X,7,0.D0,1.D0,EPS,INEW,TE)\nEND"), "INTEG: N is 7"),
        ((resol(1, 0.001), GROWTH), "RESUL holds 100"),
        ((resol(1, -0.5), GROWTH), "TAB must lead from T0 towards BSUP"),
    ],
)
def test_a_message_takes_the_place_of_an_overrun(driver, units, message):
    done = driver(*units)
    assert done.returncode == 2
    assert message in done.stderr


@pytest.mark.parametrize(
    ("blocks", "setting", "call", "block"),
    [
        (REDUCED, "ITERMA", "CALVA(X)", "blank COMMON"),
        (REDUCED, "EPSCON", "CALVA(X)", "COMMON /B/"),
        (REDUCED, "PASIN", "XREDUI", "COMMON /B/"),
        (PROJECTED, "ITERMA", "CALVAS(X)", "COMMON /D/"),
        (PROJECTED, "EPSCON", "TAB", "COMMON /B/"),
        (PROJECTED, "PASIN", "XPROJ(D,X,XMAX,IVL)", "COMMON /B/"),
    ],
    ids=lambda word: word.split()[0],
)
def test_a_setting_left_at_zero_is_named_once(driver, blocks, setting, call, block):
    active = "NC=1\nIVL(1)=1" + ("\nK1=1\nNCB=1\nILU(1)=1" if blocks == PROJECTED else "")
    hooks = "FUNCTION F(X)\nF=0\nEND\nSUBROUTINE COSA\nEND\nSUBROUTINE DEPCO\nEND"
    done = driver(blocks, active, f"{setting}=0\nCALL {call}\nCALL {call}\nEND", hooks)
    message = f"{call.partition('(')[0]}: {setting}, in {block}, is not positive\n"
    assert (done.returncode, done.stderr) == (0, message)
