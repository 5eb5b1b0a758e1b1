"""Names the old construct behind a compiler's error, and its modern form."""

import re

from millesime._drivers.cards import Card
from millesime._drivers.statements import NAME, assigned, hide, join

_CDC_TYPE = r"TYPE(INTEGER|REAL|DOUBLE|COMPLEX|LOGICAL)"
# A pattern of a packed statement, the construct's name, and what to write.
_STATEMENTS = (
    (r"BUFFER(IN|OUT)", "CDC's BUFFER IN or BUFFER OUT", "an unformatted READ or WRITE"),
    (r"IF\((EOF|UNIT|ENDFILE|IOCHECK)\b", "CDC's test of a unit", "END= or IOSTAT= in the READ"),
    (
        r"IF\(SENSE(SWITCH|LIGHT)|SENSELIGHT",
        "a sense switch or light",
        "IF (KEY(N).EQ.1), or a LOGICAL",
    ),
    (r"IF(ACCUMULATOR|QUOTIENT|DIVIDE)", "a test of an overflow", "IEEE_GET_FLAG"),
    (r"IF\(.*\)\d+,\d+$", "the IF with two labels", "IF (...) GO TO, then GO TO"),
    (r"(READ|WRITE)DRUM", "a transfer on the drum", "READ or WRITE with REC="),
    (r"FREQUENCY", "FREQUENCY", "nothing: it only advised the compiler"),
    (r"(OVERLAY|SEGMENT|LEVEL\d)", "an overlay or a memory level", "plain SUBROUTINEs and CALLs"),
    (r"DEFINEFILE", "this form of DEFINE FILE", "OPEN with ACCESS='DIRECT' and RECL="),
    (r"FIND\(", "FIND", "REC= in the READ that follows"),
    (r"(EN|DE)CODE", "this form of ENCODE or DECODE", "WRITE or READ on a CHARACTER variable"),
    (r"REREAD", "REREAD", "a READ into a CHARACTER variable, then READs from that"),
    (r"VIRTUAL", "DEC's VIRTUAL", "DIMENSION"),
    (_CDC_TYPE, "CDC's TYPE declaration", "it without TYPE"),
    (r"DOUBLE(?!PRECISION|COMPLEX)", "the type DOUBLE", "DOUBLE PRECISION"),
    (r"INTERFACETO", "Microsoft's INTERFACE TO", "an INTERFACE block, with BIND(C) for C"),
    (r".*\[[A-Z]", "a Microsoft attribute in [ ]", "it without; use VALUE or ALLOCATABLE"),
    (f"OPEN.*FORM=.{hide('BINARY')}", "FORM='BINARY'", "FORM='UNFORMATTED', ACCESS='STREAM'"),
    (r"LOCKING", "Microsoft's LOCKING", "nothing: files are not locked"),
    (r"OPEN.*[(,](MODE|BLOCKSIZE|IOFOCUS|TITLE)=", "a Microsoft specifier", "ACTION= for MODE="),
    (r"OPEN.*[(,](NAME|TYPE|RECORDSIZE)=", "a DEC specifier", "FILE=, STATUS= or RECL="),
    (r"FORMAT\(.*\*", "CDC's text between asterisks", "the text between apostrophes"),
    (r"FORMAT\(.*<", "a variable in a FORMAT", "the format into a CHARACTER variable first"),
    (r"FORMAT\((.*,)?\d*Q", "DEC's Q format", "SIZE= in a READ with ADVANCE='NO'"),
    (r"(CALL|SUBROUTINE).*RETURNS\(", "CDC's RETURNS list", "alternate returns, as in CALL S(*10)"),
    (r"CALL.*[(,][&$]\d", "an alternate return with & or $", "*, as in CALL S(*10)"),
    (r"DATA\(.*=[^,]*\)$", "CDC's DATA (A=1.)", "DATA A/1./"),
    (rf"{NAME}(\([^=]*\))?={NAME}(\([^=]*\))?=(?!=)", "a multiple assignment", "one for each name"),
    (r".*=.*\$", "CDC's $ between statements", "each statement on its own line"),
    (r".*[-+*/(,=]\d+[LR]", "CDC's constant with L or R", "a CHARACTER constant"),
)
_ERROR = re.compile(r"^(.+:\d+):\d+:\n(?:(?!Warning:).*\n)*?(?:Fatal )?Error:", re.MULTILINE)


def find(cards: list[Card], log: str) -> list[str]:
    """Advise on each statement that the compiler's `log` refuses, if its construct is known."""
    refused = set(_ERROR.findall(log))
    advice = []
    statements = list(join(cards))
    if not any(statement.text.startswith("ENDTYPE") for statement in statements):
        # TYPE REAL A opens a derived type, so the compiler blames other lines.
        refused |= {each.place for each in statements if re.match(_CDC_TYPE, each.text)}
    for statement in statements:
        if refused.isdisjoint(card.place for card in statement.cards):
            continue
        for pattern, construct, modern in _STATEMENTS:
            applies = "=" in pattern or not assigned(statement.action)
            if applies and any(re.match(pattern, t) for t in (statement.text, statement.action)):
                advice.append(f"{statement.place}: {construct} is not accepted. Write {modern}")
                break
    return advice
