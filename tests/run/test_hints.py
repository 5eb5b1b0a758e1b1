"""A rare construct is refused with its name and its modern form, and a plain mistake is not."""

import re
from pathlib import Path

import pytest

from millesime._drivers import DriverError, hints, sources, toolchain

RARE = {
    "BUFFER OUT (1,1) (A,B)": "BUFFER OUT",
    "IF (EOF(5)) 9,9": "test of a unit",
    "IF (EOF,5) 9,9": "test of a unit",
    "IF (SENSE SWITCH 1) 9,9": "sense switch",
    "SENSE LIGHT 1": "sense switch or light",
    "IF ACCUMULATOR OVERFLOW 9,9": "test of an overflow",
    "IF (X.GT.0) 9,9": "IF with two labels",
    "READ DRUM 1,2,A": "the drum",
    "FREQUENCY 9(2,3)": "FREQUENCY",
    "OVERLAY(A,0,0)": "an overlay",
    "LEVEL 2,A": "memory level",
    "DEFINE FILE 1(10,4,L,K)": "DEFINE FILE",
    "FIND(1,REC=2)": "FIND",
    "ENCODE(4,1) K": "ENCODE",
    "REREAD *,K": "REREAD",
    "VIRTUAL A(9)": "VIRTUAL",
    "TYPE INTEGER A": "TYPE declaration",
    "TYPE INTEGER A,B": "TYPE declaration",
    "DOUBLE A": "the type DOUBLE",
    "INTERFACE TO SUBROUTINE S(K)": "INTERFACE TO",
    "INTEGER K[VALUE]": "Microsoft attribute",
    "OPEN(1,FORM='BINARY')": "FORM='BINARY'",
    "LOCKING(1,REC=1)": "LOCKING",
    "OPEN(1,MODE='READ')": "Microsoft specifier",
    "OPEN(1,NAME='A',TYPE='OLD')": "DEC specifier",
    "FORMAT(*OK*)": "between asterisks",
    "FORMAT(I<N>)": "variable in a FORMAT",
    "FORMAT(Q,A4)": "Q format",
    "CALL S(A),RETURNS(9)": "RETURNS list",
    "CALL S(&9)": "alternate return",
    "IF (X.GT.0) CALL S($9)": "alternate return",
    "DATA (A=1.)": "DATA (A=1.)",
    "A(1)=B(2)=0.": "multiple assignment",
    "A=1. $ B=2.": "$ between statements",
    "K=3LABC": "constant with L or R",
}


@pytest.fixture
def refusal(tmp_path, monkeypatch):
    """Return the message for a program whose first line is a statement."""
    monkeypatch.chdir(tmp_path)

    def build(statement):
        path = Path("a.f")
        path.write_text(f"    1 {statement}\n    9 CONTINUE\n      END\n")
        builder = toolchain.Builder(tmp_path, sources.read([path], sources.Options()))
        builder.compile()
        builder.link()

    def message(statement):
        with pytest.raises(DriverError) as caught:
            build(statement)
        return str(caught.value)

    return message


@pytest.mark.parametrize(("statement", "construct"), RARE.items())
def test_a_rare_construct_is_named(refusal, statement, construct):
    advice = refusal(statement).splitlines()[-1]
    assert re.fullmatch(rf"a\.f:1: .*{re.escape(construct)}.* is not accepted\. Write .+", advice)


def test_every_hint_has_an_example():
    constructs = [construct for _, construct, _ in hints._STATEMENTS]
    assert [name for name in constructs if not any(part in name for part in RARE.values())] == []


@pytest.mark.parametrize("statement", ["IF (EOF(5).NE.0) STOP", "IF (UNIT(5)) 9,9,9"])
def test_a_test_of_a_unit_that_compiles_is_named_at_the_link(refusal, statement):
    assert "CDC's test of a unit, write END=" in refusal(statement)


@pytest.mark.parametrize("statement", ["X=Y(1,2", "DOUBLE=)", "FORMAT('*'", "DO 9 I=1,2,3,4"])
def test_a_plain_mistake_gets_no_hint(refusal, statement):
    message = refusal(statement)
    assert "Error" in message
    assert "is not accepted" not in message
