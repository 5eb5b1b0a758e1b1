"""The library's routines and COMMON blocks never collide with a user's."""

import pytest

FIT = """
    {declared}
    REAL XS(2),XI(2),X(2)
    INTEGER IOPT(2),ICTR(2)
    DATA XS,XI,X,IOPT,ICTR/2*9.,2*0.,2*4.,1,2,2,2/
    {called}
    CALL SIMPLE(XS,XI,X,IOPT,ICTR,200,2,1.,0,6,F)
    PRINT '(3F5.2)',X,T
    END
    SUBROUTINE CALCFX(N,X,F)
    REAL X(2)
    F=(X(1)-1.)**2+(X(2)-2.)**2
    END
"""
INTEGRATE = """
    IMPLICIT DOUBLE PRECISION (A-H,O-Z)
    COMMON /AL/ {member}
    EXTERNAL SYS
    DIMENSION Y(1),W(1,5),R(1,100)
    {member}=.1D0+7
    CALL RESOL(1.D-6,1.D0,1,1.D0,0.D0,Y,SYS,Y,W,R)
    PRINT *,{member}.EQ.{left}
    END
    SUBROUTINE SYS(T,Y,FI)
    DOUBLE PRECISION T,Y(1),FI(1)
    FI(1)=1
    END
"""


@pytest.mark.parametrize(
    ("declared", "called", "own"),
    [
        ("COMMON /START/ T", "T=3.", ""),
        ("COMMON /HORSLI/ T", "", "BLOCK DATA\nCOMMON /HORSLI/ T\nDATA T/3./\nEND"),
        ("", "CALL START(T)", "SUBROUTINE START(T)\nT=3.\nEND"),
        ("", "T=HORSLI(1.)", "FUNCTION HORSLI(X)\nHORSLI=3.*X\nEND"),
    ],
)
def test_a_name_of_the_library_may_mean_something_else(printed, declared, called, own):
    assert printed(FIT.format(declared=declared, called=called) + own) == "1.00 2.00 3.00"


def test_a_routine_with_the_librarys_heading_replaces_it(program):
    own = "SUBROUTINE HORSLI(X,XI,XS,IOPT,ICTR,NOPT,LH)\nSTOP 9\nEND"
    assert program(FIT.format(declared="", called=""), own).returncode == 9


def test_an_uncalled_routine_with_another_heading_is_named(program):
    done = program(FIT.format(declared="", called=""), "SUBROUTINE START(T)\nSTOP 9\nEND")
    assert done.stdout.split() == ["1.00", "2.00", "0.00"]
    assert "1.f: START does not replace the library's" in done.stderr


@pytest.mark.parametrize(
    ("called", "name"), [("CALL START(T)", "START"), ("T=TAB(1)", "TAB"), ("CALL KEY(1)", "KEY")]
)
def test_a_missing_routine_is_not_taken_from_the_library(program, called, name):
    done = program(FIT.format(declared="", called=called))
    assert done.returncode == 2
    assert f"  {name}, which is called but not defined" in done.stderr


def test_a_block_is_not_taken_for_a_missing_hook(program):
    assert "F, which computes" in program("COMMON /F/ X\nCALL XREDUI\nEND").stderr


@pytest.mark.parametrize(("member", "left"), [("ALPHA", ".1D0+7"), ("ION", "0")])
def test_a_block_is_shared_only_if_it_is_the_librarys(printed, member, left):
    assert printed(INTEGRATE.format(member=member, left=left)) == "T"


def test_a_function_may_be_named_like_a_block(printed):
    source = INTEGRATE.replace("COMMON /AL/ {member}", "").format(member="A", left="AL()")
    assert printed(source, "DOUBLE PRECISION FUNCTION AL()\nAL=.1D0+7\nEND") == "T"
