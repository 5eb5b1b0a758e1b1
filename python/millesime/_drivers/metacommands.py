"""Follows the metacommands of MS-Fortran, and the option cards of the IBM 1130."""

import re
from dataclasses import dataclass, field

from millesime._drivers import DriverError
from millesime._drivers.cards import Card, Modes
from millesime._drivers.conditions import Expression

# These steer the listing, the memory model or the compiler's own checks.
_HARMLESS = (
    "DECLARE|NODECLARE|FLOATCALLS|NOFLOATCALLS|LARGE|NOTLARGE|LINESIZE|LIST|NOLIST|LOOPOPT"
    "|NOLOOPOPT|MESSAGE|OBJCOMMENT|OPTIMIZE|PAGESIZE|PAGE|STRICT|NOTSTRICT|NOSTRICT|SUBTITLE|TITLE"
)
_FOLLOWED = (
    "IF|ELSE *IF|ELSE|END *IF|DEFINE|UNDEFINE|DO66|STORAGE|INTEGER|FREEFORM|NOFREEFORM"
    "|FIXEDFORMLINESIZE|TRUNCATE|NOTRUNCATE|DEBUG|NODEBUG"
)
_METACOMMAND = re.compile(
    rf"(?:\s*!(?:MS|DEC)|[C*](?:MS|DEC)| {{0,4}}| {{6,}})\$ *({_HARMLESS}|{_FOLLOWED})(?![A-Z=])(.*)"
    r"|(?:\s*!|[C*])(?:MS|DEC)\$ *(REAL|PACK)\b(.*)",
    re.IGNORECASE,
)
_IOCS = re.compile(r"\*IOCS\((.*)\)")
_READERS = {"CARD": 2, "KEYBOARD": 6, "2501READER": 8}
_PRINTERS = {"TYPEWRITER": 1, "1132PRINTER": 3, "1403PRINTER": 5}
_CARD_WIDTH = 72


def split(line: str) -> tuple[str, str] | None:
    """Return the name and the argument of a metacommand, in capitals and without blanks."""
    if not (found := _METACOMMAND.match(line)):
        return None
    name, argument = (found[1], found[2]) if found[1] else (found[3], found[4])
    if re.fullmatch(r".{71} \w[\w ]{6}\d\s*", line):  # a sequence number
        argument = argument[: _CARD_WIDTH - len(line)]
    argument = "".join(re.split("!(?!=)", argument)[0].upper().split())
    return name.upper().replace(" ", ""), argument.removeprefix(":")


@dataclass
class Hardware:
    """What the option cards say of the machine, for the whole program."""

    readers: list[int] = field(default_factory=list)
    printers: list[int] = field(default_factory=list)
    extended: Card | None = None  # the card that asks for extended precision


@dataclass
class _Branch:
    opening: Card
    active: bool
    settled: bool  # no later branch may be taken
    last: bool = False


@dataclass
class Directives:
    """The state of the directives through one source and the files that it includes."""

    modes: Modes
    columns: int
    hardware: Hardware
    warnings: list[str]
    free_form: bool = False
    debug_letters: str = ""  # a line that starts with one of these is compiled
    _symbols: dict[str, int | None] = field(default_factory=dict)
    _branches: list[_Branch] = field(default_factory=list)

    def consumes(self, card: Card) -> bool:
        """Follow a card, and say if it is a directive or lies in a branch that is not taken."""
        command = split(card.text)
        if command and command[0] in ("IF", "ELSEIF", "ELSE", "ENDIF"):
            self._branch(card, *command)
        elif self._active and command:
            self._obey(card, *command)
        elif self._active:
            return card.text.startswith("*") and self._option(card)
        return True

    def finish(self) -> None:
        if self._branches:
            raise DriverError(f"{self._branches[-1].opening.place}: this $IF has no $ENDIF")

    @property
    def _active(self) -> bool:
        return not self._branches or self._branches[-1].active

    def _branch(self, card: Card, name: str, argument: str) -> None:
        if name == "IF":
            self._branches.append(_Branch(card, active=False, settled=not self._active))
        if not self._branches:
            raise DriverError(f"{card.place}: this ${name} has no $IF")
        branch = self._branches[-1]
        if name == "ENDIF":
            self._branches.pop()
            return
        if branch.last:
            raise DriverError(f"{card.place}: this ${name} follows the $ELSE of its $IF")
        branch.last = name == "ELSE"
        condition = re.sub(r"(?<=\))THEN$", "", argument)
        branch.active = not branch.settled and (branch.last or bool(self._value(card, condition)))
        branch.settled |= branch.active

    def _value(self, card: Card, text: str) -> int:
        expression = Expression(text, self._symbols)
        try:
            value = expression.value()
        except ValueError as error:
            raise DriverError(
                f"{card.place}: cannot evaluate {card.text.strip()}: {error}"
            ) from None
        self.warnings += [
            f"{card.place}: no $DEFINE gives {name} a value, so it is taken as 0"
            for name in expression.undefined
            if f"DEFINED({name})" not in text
        ]
        return value

    def _obey(self, card: Card, name: str, argument: str) -> None:
        symbol, equals, value = argument.partition("=")
        if name == "DEFINE":
            self._symbols[symbol] = self._value(card, value) if equals else None
        elif name == "UNDEFINE":
            self._symbols.pop(symbol, None)
        elif name == "DO66":
            self.modes = self.modes._replace(one_trip=True)
        elif name in ("STORAGE", "INTEGER") and argument in ("2", "4"):
            self.modes = self.modes._replace(short=argument == "2")
        elif name in ("TRUNCATE", "NOTRUNCATE"):
            self.modes = self.modes._replace(truncated=name == "TRUNCATE")
        elif name in ("FREEFORM", "NOFREEFORM"):
            self.free_form = name == "FREEFORM"
        elif name == "FIXEDFORMLINESIZE" and argument in ("72", "80", "132"):
            self.columns = int(argument)
        elif name in ("DEBUG", "NODEBUG"):
            letters = re.findall("[ABD-Z]", argument) if argument[:1] in "'\"" else []
            self.debug_letters = "".join(letters)
        elif name not in _HARMLESS.split("|") and (name, argument) != ("REAL", "4"):
            self.warnings.append(f"{card.place}: {card.text.strip()!r} is not followed")

    def _option(self, card: Card) -> bool:
        """Follow an option card of the IBM 1130, which any other compiler takes for a comment."""
        if card.text[1:2].isspace():
            return False
        text = "".join(card.text[:_CARD_WIDTH].upper().split())
        if text == "*ONEWORDINTEGERS":
            self.modes = self.modes._replace(short=True)
        elif text == "*EXTENDEDPRECISION":
            self.hardware.extended = card
        elif devices := _IOCS.match(text):
            names = devices[1].split(",")
            self.hardware.readers += [_READERS[name] for name in names if name in _READERS]
            self.hardware.printers += [_PRINTERS[name] for name in names if name in _PRINTERS]
        else:
            return False
        return True
