"""``millesime run`` warns where a driver's declarations differ from the library's."""

import re
from pathlib import Path

import pytest

from millesime._drivers import conventions
from millesime.cli import main

ROOT = Path(__file__).parents[2]
DOUBLE = "IMPLICIT DOUBLE PRECISION (A-H,O-Z)"
FIT = """
DIMENSION XS(2),XI(2),X(2),IOPT(2),ICTR(2)
CALL SIMPLE(XS,XI,X,IOPT,ICTR,2*NK,2,.5,0,6,F)
END
SUBROUTINE CALCFX(N,X,F)
DIMENSION X(1)
F=X(N)
END
"""
REDUCED = f"""
{DOUBLE}
COMMON/A/C(15),D(15),X(15),AL(15),XMAX(15),IVL(15)
COMMON/B/TE,PASIN,EPSCON,EPS,FMAX
DIMENSION AH(15),AR(15,15)
CALL GRADF(X,C,0)
CALL XREDUI
CALL CALXET(AL,AH,AR)
END
DOUBLE PRECISION FUNCTION F(X)
DOUBLE PRECISION X(1)
F=X(1)
END
SUBROUTINE GRADF(X,C,N)
DOUBLE PRECISION C(1)
C(1)=1
END
SUBROUTINE COSA(X,G)
DOUBLE PRECISION X(1),G(1)
G(1)=X(1)
END
SUBROUTINE DEPCO(X,G)
DOUBLE PRECISION G(3,15)
G(1,1)=1
END
"""
SYSTEM = f"""
{DOUBLE}
EXTERNAL SYS
DIMENSION Y(1),C(1,5),R(1,100)
CALL RESOL(1.D-6,1.D0,1,1.D0,0.D0,Y,SYS,4H(A(B,C,R)
END
SUBROUTINE SYS(T,Y,FI)
DOUBLE PRECISION Y(1),FI(1)
FI(1)=Y(1)
END
"""


@pytest.fixture
def warnings(tmp_path, monkeypatch, capsys):
    """Build a program from a file for each source, and return what is said of it."""
    monkeypatch.chdir(tmp_path)

    def build(*sources):
        names = [f"{i}.f" for i in range(len(sources))]
        for name, source in zip(names, sources, strict=True):
            Path(name).write_text("".join(f"      {line}\n" for line in source.splitlines()))
        assert main(["run", "--no-run", *names]) == 0
        return capsys.readouterr().err

    return build


@pytest.mark.parametrize(
    "source",
    [
        FIT,
        REDUCED,
        SYSTEM,
        FIT.replace("(XS,XI,X,", "(0,0,X(2),"),
        FIT.replace("DIMENSION XS", "COMMON/A/K,L\nDIMENSION XS"),
        REDUCED.replace("TE,PASIN,EPSCON,EPS,FMAX", "T(2),E1,E2"),
        REDUCED.replace("G(3,15)", "G(0:2,*)"),
        FIT.replace("DIMENSION", f"{DOUBLE}\nDIMENSION") + "SUBROUTINE SIMPLE\nEND",
    ],
    ids=["fit", "reduced", "system", "zeros", "own block", "renamed", "bounds", "own routine"],
)
def test_a_sound_program_gets_no_warning(warnings, source):
    assert warnings(source) == ""


@pytest.mark.parametrize(
    ("source", "old", "new", "message"),
    [
        (FIT, "DIMENSION X(1)", "REAL*8 X(1),F", "in CALCFX, F is REAL*8, but the library's F"),
        (FIT, "(N,X,F)", "(X,F)", "the library calls it as SUBROUTINE CALCFX(N,X,F)"),
        (FIT, "SUBROUTINE", "FUNCTION", "CALCFX has the wrong heading"),
        (FIT, "DIMENSION XS", "REAL*8 F\nDIMENSION XS", "F, REAL*8, where SIMPLE's F is REAL*4"),
        (FIT, "DIMENSION XS", "INTEGER*2 IOPT\nDIMENSION XS", "passes IOPT, INTEGER*2"),
        (FIT, ".5", "1", "a constant, INTEGER*4, where SIMPLE's STEP is REAL*4"),
        (FIT, "SIMPLE", "ROSEN", "with 11 arguments, not 10"),
        (REDUCED, "DOUBLE PRECISION FUNCTION", "FUNCTION", "F returns REAL*4"),
        (REDUCED, "COSA(X,G)", "COSA(X,IB,G)", "calls it as SUBROUTINE COSA(X,C)"),
        (REDUCED, "G(3,15)", "G(2,4)", "G is of first dimension 2"),
        (REDUCED, "AR(15,15)", "AR(5,15)", "CALXET's AR is of first dimension 15"),
        (REDUCED, DOUBLE, "", "TE, REAL*4, lies on TE, REAL*8, of the library's COMMON /B/"),
        (REDUCED, "(15)", "(20)", "D does not line up"),
        (REDUCED, "EPSCON,EPS", "EPS,EPSCON", "EPS does not line up"),
        (REDUCED, "DOUBLE PRECISION C(1)", "REAL C(1)", "where GRADF's C is REAL*4"),
        (SYSTEM, "EXTERNAL SYS", "", "passes SYS to RESOL without EXTERNAL SYS"),
        (SYSTEM, "1.D-6", "1.E-6", "RESOL's EPS is REAL*8"),
        (SYSTEM, "=Y(1)", "=T", "in SYS, T is REAL*4"),
    ],
    ids=lambda text: text.strip().partition("\n")[0][:24],
)
def test_a_mismatch_is_named(warnings, source, old, new, message):
    assert message in warnings(source.replace(old, new))


def test_files_are_compared_with_each_other(warnings):
    said = warnings("PRINT *,F(1.)\nEND", "REAL*8 FUNCTION F(X)\nF=X\nEND")
    assert "0.f: the main program takes F for REAL*4, but it returns REAL*8" in said


def test_every_subroutine_has_its_conventions():
    shims = {path.stem.upper() for path in (ROOT / "fortran/f77/externals").glob("*.f90")}
    assert shims - {"KEY", "NO_COSA", "NO_DEPCO"} == conventions.ROUTINES.keys()


@pytest.mark.parametrize("name", conventions.ROUTINES)
def test_the_conventions_are_those_of_the_shims(name):
    text = (ROOT / "fortran/f77/externals" / f"{name.lower()}.f90").read_text(encoding="utf-8")
    kinds = {"real(sp)": "REAL*4", "real(dp)": "REAL*8", "integer": "INTEGER*4"}
    declared = {
        dummy: kinds[kind]
        for kind, dummies in re.findall(r"(\S+),.* intent.* :: (.*)", text.replace(", target", ""))
        for dummy in re.sub(r"\(.*?\)", "", dummies).split(", ")
    }
    dummies = re.findall(r"\w+", re.search(r"subroutine \w+\((.*)\)", text)[1])
    items = conventions.ROUTINES[name].arguments(name)
    for dummy, item in zip(dummies, items, strict=True):
        assert item.type in (None, declared.get(dummy))
