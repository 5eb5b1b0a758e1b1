"""The statements of old dialects are accepted, or the message gives their modern form."""

import re
from pathlib import Path

import pytest

GAMMA = "FUNCTION GAMMA(T)\nGAMMA=10.*T\nEND"
CLIP = "SUBROUTINE CLIP(P,K)\nIF (P.LT.0.) P=P+1.\nK=P\nEND"
DIALECTS = {
    "octal": ('DATA K,L,M/17B,O17,"17/\nPRINT *,K,L,M,K+1 0B,"20+"1\nEND', "15 15 15 23 17"),
    "hexadecimal": (
        "INTEGER A(3)\nDATA A/Z0000000F,2*ZFFFFFFFF/\nPRINT *,A,1+'F'X,#10,2#11\nEND",
        "15 -1 -1 16 16 3",
    ),
    "not constants": (
        "INTEGER Z1,A17B\nPARAMETER(Z1=4)\nDATA K/Z1/,L/4H,7B,/\nA17B=2\n"
        "PRINT 1,K,L,A17B,'=17B',\"17\"\n1 FORMAT(I1,A4,I1,2A,4H 7B')\nEND",
        "4,7B,2=17B17 7B'",
    ),
    "accept": ("ACCEPT=1\nIF(ACCEPT.GT.0) A C CEPT 1,\n& N\n1 FORMAT(I1)\nTYPE 1,N\nEND", "7"),
    "punch": ("PUNCH 1,7\n1 FORMAT(I2)\nWRITE OUTPUT TAPE 6,1,8\nEND", "7 8"),
    "encode": (
        "DIMENSION B(2)\nLOC=4\nDO 5 I=1,2\n5 IF(I.GT.0) ENCODE(LOC,1,B(I))\n& 40+I\n"
        "1 FORMAT(I4)\nDECODE(4,1,B) J,K\nPRINT '(2A4,2I3)',B,J,K\nEND",
        "41 42 41 42",
    ),
    "program card": (
        "PROGRAM FIT(INPUT,OUTPUT,TAPE1=INPUT,\n& TAPE2=OUTPUT)\nREAD(1,*)N\nWRITE(2,*)N\nEND",
        "7",
    ),
    "define file": (
        "DEFINE FILE 1(10,4,U,K)\nDIMENSION M(2)\nWRITE(1'3) 7\nWRITE(1'K) 8\n"
        "READ(1'3) M(1)\nREAD(1'K) M(2)\nWRITE(3,4) M,K\n4 FORMAT(3I2)\nEND",
        "7 8 5",
    ),
    "changed loop variable": ("DO 10 I=1,5\nIF (I.EQ.2) I=4\n10 PRINT *,I\nEND", "1 4 5"),
    "shared last statement": (
        "DO 10 J=1,2\nDO 10 I=5,1,-2\nIF (I.EQ.3) I=2\n10 PRINT *,I\nEND",
        "5 2 5 2",
    ),
    "backslash": (
        "WRITE(*,1)\n1 FORMAT('A\\'\\)\nWRITE(*,'(A\\)')'B'\nPRINT '(A)','C'\nEND",
        "A\\BC",
    ),
    "backslash in any string that is a format": (
        "PRINT '(''a b'',\\)'\nWRITE(FMT='(1Hc,\\,1X)',UNIT=6)\nPRINT '(A)','D'\nEND",
        "a bcD",
    ),
    "backslash that is text": ("WRITE(*,'(1H\\)')\nWRITE(*,'(A)')'(A\\)'\nEND", "\\ (A\\)"),
    "digits in a format's string": ('PRINT 1\n1 FORMAT("0"2X,"x\\y;z!")\nEND', "0 x\\y;z!"),
    "formats named like keywords": (
        "CHARACTER*4 TAPEF,REALF\nDATA TAPEF,REALF/2*'(I1)'/\nREAD TAPEF,N\nTYPE REALF,N\nEND",
        "7",
    ),
    "tape": ("N=1\nWRITE TAPE N,7\nREWIND N\nREAD TAPE N,K\nPRINT *,K\nEND", "7"),
    "the host's constant": (
        "INTEGER Z1\nPARAMETER(Z1=7)\nCALL S\nCONTAINS\nSUBROUTINE S\nDATA J/Z1/\nPRINT *,J\n"
        "END SUBROUTINE\nEND",
        "7",
    ),
    "a module's constant": (
        "MODULE M\nINTEGER,PARAMETER::O2=9\nEND MODULE\nUSE M\nDATA K/O2/\nPRINT *,K\nEND",
        "9",
    ),
    "continued by a name like INCLUDE": ("INCLUDEX=1\nPRINT *,\n|     $INCLUDE X\nEND", "1"),
    "own intrinsic": ("PRINT '(F4.1)',GAMMA(4.)\nEND\n" + GAMMA, "40.0"),
    "own intrinsic, declared": ("EXTERNAL GAMMA\nPRINT '(F4.1)',GAMMA(4.)\nEND\n" + GAMMA, "40.0"),
    "array named like it": (
        "REAL GAMMA(1)\nGAMMA(1)=2\nPRINT '(F3.1)',GAMMA(1)\nEND\n" + GAMMA,
        "2.0",
    ),
    "changed constant": (
        "PARAMETER(C=-3.)\nDO 1 I=1,2\nCALL OUTER(-3.,K)\nCALL CLIP(C,L)\n1 PRINT *,K,L\nEND\n"
        "SUBROUTINE OUTER(Q,K)\nCALL CLIP(Q,K)\nEND\n" + CLIP,
        "-2 -2 -2 -2",
    ),
    "changed text": (
        "CALL S('AB',.TRUE.)\nEND\nSUBROUTINE S(T,L)\nCHARACTER*2 T\nLOGICAL L\n"
        "T(1:1)='X'\nL=.NOT.L\nPRINT *,T,L\nEND",
        "XB F",
    ),
}


@pytest.mark.parametrize(("source", "output"), DIALECTS.values(), ids=DIALECTS)
def test_a_dialect_runs(printed, source, output):
    assert printed(source, stdin="7\n") == output


def test_own_intrinsics_in_another_file(printed):
    main = "IMPLICIT NONE\nREAL GAMMA\nCALL SLEEP(INT(GAMMA(4.)))\nEND"
    assert printed(main, GAMMA + "\nSUBROUTINE SLEEP(K)\nPRINT *,K\nEND") == "40"


def test_one_trip_loops_keep_their_labels_and_their_last_values(printed):
    source = """
        MAX=0
        GO TO 5
        5 DO 10 I=3,MAX
        DO 10 J=1,2,-1
        10 PRINT *,I,J
        DO K=1,3; MAX=MAX+K; END DO
        PRINT *,K,MAX
        CALL INNER
        CONTAINS
        SUBROUTINE INNER
        DO 1 L=2,1
        1 PRINT *,L
        END SUBROUTINE
        END"""
    assert printed(source, options="--f66") == "3 1 4 6 2"


@pytest.mark.parametrize(
    "data",
    [
        "DATA K/1/",
        "DATA X/1./,(M(I),I=1,2)/2*1/",
        "INTEGER J,K/1/",
        "EQUIVALENCE (I,J),(J,M(2))\nDATA I/1/",
    ],
)
def test_rival_data_for_one_block_are_named(program, data):
    other = "BLOCK DATA\nCOMMON /P/ K,M(2),N\nDATA N/2/\nEND"
    done = program(f"COMMON Y /P/ K,M(2),N\n{data}\nEND\n{other}")
    assert "COMMON /P/ also gets initial values at 0.f:" in done.stderr


def test_data_for_one_block_in_two_files_are_refused(program):
    data = "COMMON /P/ K\nDATA K/1/\nEND"
    done = program(data, f"SUBROUTINE S\n{data}")
    assert done.returncode == 2
    assert "COMMON /P/ gets initial values in several files" in done.stderr


def test_data_that_are_all_kept_get_no_warning(printed):
    both = "COMMON /P/ K /Q/ L\nDATA K/1/\n"
    source = f"{both}DATA L/2/,M/3/\nPRINT *,K,L,M\nEND\nSUBROUTINE S\n{both}DATA M/4/\nEND"
    assert printed(source) == "1 2 3"


def test_a_parameter_without_brackets_is_named_if_its_type_changes(program):
    done = program("PARAMETER N=2,MASS=1.5,TWO=2,X=1E3\nPRINT *,N\nEND")
    assert done.stdout.split() == ["2"]
    assert re.findall(r"(\w+ is \w+) here", done.stderr) == ["MASS is INTEGER", "TWO is REAL"]


def test_include_without_quotes(printed):
    Path("BLK.FOR").write_text("      DATA K/7/\n")
    assert printed("INCLUDE BLK.FOR\nPRINT *,K\nEND") == "7"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("K=1\nACCEPT *,A,\n& B,\n& C+)\nEND", "0.f:4:"),
        ("K=1\nBUFFER IN (1,1) (A,B)\nEND", "0.f:2: CDC's BUFFER IN or BUFFER OUT is not accepted"),
        ("OPEN(1,FORM='BINARY')\nEND", "ACCESS='STREAM'"),
        ("A=B=0.\nEND", "a multiple assignment"),
        ("PRINT 1\n1 FORMAT(*OK*)\nEND", "between asterisks"),
        ("DATA X/Z41100000/\nEND", "its bits are read as an IEEE number"),
        ("K=77777777777777777777B\nEND", "has more than 32 bits"),
        ("PROGRAM A(TAPE1=RAIN)\nEND", "write OPEN(1,FILE='RAIN')"),
        ("X=GAMMA(1.)\nEND\nREAL*8 " + GAMMA, "0.f:1: GAMMA is gfortran's intrinsic here"),
        ("X=0.\nY=1./X\nSTOP\nEND", "IEEE_DIVIDE_BY_ZERO"),
    ],
)
def test_a_message_names_the_cause(program, source, message):
    assert message in program(source).stderr


def test_check_stops_at_an_overrun_but_not_at_a_dummy_of_size_one(program):
    source = """
        DIMENSION A(3)
        CALL FILL(A,A)
        DO 1 I=3,4
        1 PRINT *,INT(A(I))
        END
        SUBROUTINE FILL(X,Y)
        REAL X(1),Y(1,1)
        X(3)=5.
        Y(1,2)=1.
        END"""
    done = program(source, options="--check")
    assert (done.stdout.split(), done.returncode) == (["5"], 2)
    assert "At line 4 of file 0.f" in done.stderr
