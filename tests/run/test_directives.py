"""A card or a column that could change a result is followed, or named in a warning."""

from pathlib import Path

import pytest

ZERO_TRIPS = "N=0\nK=0\nDO 10 I=1,N\n10 K=K+1\nPRINT *,K\nEND"
# 12345 * 899 is 22571 modulo 65536, and the next product is -24831.
RANDOM = "IX=12345\nIX=IX*899\nIY=IX*899\nPRINT *,IX,IY\nEND"
READ = "READ(5,1) N\n1 FORMAT(I2)\nPRINT *,N\nEND\n"


@pytest.mark.parametrize(
    ("first", "second", "taken"),
    [
        ("DEFINED(FAST)", "N", 1),
        (".NOT. DEFINED (fast)", "(N-1)*2 .EQ. 4 .AND. .NOT. N > 3", 2),
        ("DEFINED(GONE)", "-2**2+N/2 .NE. -3", 3),
    ],
)
def test_one_branch_is_compiled(printed, first, second, taken):
    source = f"""
        $DEFINE FAST
        $define n = 1 + 2
        $DEFINE GONE
        $UNDEFINE GONE
        $IF {first}
        PRINT *,1
        $ELSEIF {second}
        PRINT *,2
        $ELSE
        PRINT *,3
        $IF 0
        INCLUDE 'NOWHERE'
        $ENDIF
        $ENDIF
        END"""
    assert printed(source) == str(taken)


def test_an_included_file_may_define_a_symbol(printed):
    Path("set.inc").write_text("$DEFINE A=2\n")
    assert printed("$INCLUDE:'SET.INC'\n|!MS$IF A==2\nK=1\n|!MS$ENDIF\nPRINT *,K\nEND") == "1"


@pytest.mark.parametrize(
    ("source", "options", "output"),
    [
        ("$DO66\n" + ZERO_TRIPS, "", "1"),
        (ZERO_TRIPS, "--f66", "1"),
        (ZERO_TRIPS, "", "0"),
        ("|*EXTENDED PRECISION\nX=1.+2.**(-30)\nPRINT *,X.GT.1.\nEND", "", "T"),
        ("|*IOCS(CARD,1403 PRINTER)\nREAD(2,*)N\nWRITE(5,*)N\nEND", "", "7"),
        ("$TRUNCATE\nINTEGER RAINFALL\nRAINFA=2.5\nPRINT *,RAINFALLS\nEND", "", "2"),
        ("$DEBUG:'X'\n|X     K=1\n|Y     K=2\nPRINT *,K\nEND", "", "1"),
        ("$LARGE\n$TITLE:'A'\n$NOFLOATCALLS\n$PAGE\n$STORAGE:4\nPRINT *,1\nEND", "", "1"),
        ('$FREEFORM\n|" A note\n|C=1.+-\n|2.\n|10 PRINT *,INT(C), & ! more\n|&4\n|END', "", "3 4"),
    ],
)
def test_a_directive_is_followed(printed, source, options, output):
    assert printed(source, options=options, stdin="7\n") == output


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("$DECMATH\nEND", "0.f:1: the card '$DECMATH' is unknown"),
        ("$STORAGE:3\nEND", "0.f:1: '$STORAGE:3' is not followed"),
        ("$STORAGE:2\nWRITE(1) K\nEND", "0.f:2: this statement depends on the size of an INTEGER"),
        ("|*EXTENDED PRECISION\nCALL RANDU(1,I,Y)\nEND", "0.f:1: *EXTENDED PRECISION is not"),
        ("$IF A\n$ENDIF\nEND", "0.f:1: no $DEFINE gives A a value"),
        ("$IF 1\nEND", "0.f:1: this $IF has no $ENDIF"),
        ("$ELSE\nEND", "0.f:1: this $ELSE has no $IF"),
        ("$IF (1+\n$ENDIF\nEND", "0.f:1: cannot evaluate"),
    ],
)
def test_any_other_is_named(program, source, message):
    assert message in program(source).stderr


@pytest.mark.parametrize(
    ("statement", "tail"),
    [("X=2.", "/TAU"), ("X=2.", "-B"), ("X=2", ".5"), ("X=1.2".rjust(66), "5"), ("S='!'", "//T")],
)
def test_text_in_the_margin_is_named(program, statement, tail):
    source = f"CHARACTER S\n|      {statement:66}{tail}\nEND"
    assert f"0.f:2: {tail!r} is past column 72" in program(source).stderr


@pytest.mark.parametrize("form", ["{:08}", "MAIN{:4}", "{:8}", "A-{}", "FIT", "/A/{:5}"])
def test_sequence_numbers_are_silent(printed, form):
    lines = ["      K=1+", "     1" + "2".rjust(66), "      PRINT *,K", "      END"]
    assert printed("\n".join(f"|{s:72}{form.format(i)}" for i, s in enumerate(lines))) == "3"


@pytest.mark.parametrize(
    ("data", "value"), [("|\n| 7", "7"), ("|C     THE DATA\n| 7", "7"), ("$DATA\n|\n| 7", "0")]
)
def test_a_blank_card_is_data_only_once_the_data_have_started(program, data, value):
    done = program(READ + data)
    assert done.stdout.split() == [value]
    assert ("0.f:5: this" in done.stderr) == (value == "7")


def test_a_namelist_in_the_data_is_no_directive(program):
    source = "NAMELIST /LIST/ K\nREAD(5,LIST)\nPRINT *,K\nEND\n$DATA\n| $LIST K=7 $END"
    assert program(source).stdout.split() == ["7"]


@pytest.mark.parametrize(
    ("source", "options", "output"),
    [
        ("$STORAGE:2\n" + RANDOM, "", "22571 -24831"),
        ("$STORAGE:2\nINTEGER*4 IY\n" + RANDOM, "", "22571 20291329"),
        ("$STORAGE:2\nINTEGER X\nINT2=200\nX=INT2*INT2\nA=X*2\nPRINT *,X\nEND", "", "-25536"),
        ("|// FOR\n|*ONE WORD INTEGERS\n" + RANDOM, "", "22571 -24831"),
        (RANDOM, "--machine ibm1130", "22571 -24831"),
    ],
)
def test_short_integers_wrap_and_their_limit_is_named(program, source, options, output):
    done = program(source, options=options)
    assert done.stdout.split() == output.split()
    assert done.stderr.count("warning") == done.stderr.count("not 16-bit within an expression") == 1
