"""Tells a sequence number from the end of a statement that has run past the last column."""

import re
from collections import Counter
from dataclasses import dataclass, field

from millesime._drivers.cards import FIELD_START, Card

_SEQUENCE = re.compile(r"[\w ./-]{0,8}")
_NAME_AND_NUMBER = re.compile(r"(?=.{8}$)[A-Za-z][\w ]*\d{3}")
_COMMENTED = re.compile(r"""(?:[^'"!]|'[^']*'|"[^"]*")*!""")
_NUMBER = re.compile(r"[\w ]{7}\d")
_CHANCE = 2  # so many statements might end with a digit in column 80 by chance


def may_be_sequence(text: str) -> bool:
    return bool(_SEQUENCE.fullmatch(text.rstrip()))


@dataclass
class Margin:
    """What one file's statements hold past their last column."""

    cards: int = 0
    cut: list[tuple[Card, str, str]] = field(default_factory=list)

    def trim(self, card: Card, line: str, columns: int) -> str:
        """Return `line` at the width of a statement, and remember what is cut off."""
        kept, rest = line[:columns].ljust(columns), line[columns:].rstrip()
        self.cards += 1
        if rest and not _COMMENTED.match(kept[FIELD_START:]) and not rest.lstrip().startswith("!"):
            self.cut.append((card, kept, rest))
        return kept

    def warnings(self) -> list[str]:
        numbered = sum(bool(_NUMBER.fullmatch(rest)) for _, _, rest in self.cut)
        usual = {form for form, count in Counter(map(_form, self.cut)).items() if count > 1}
        is_numbered_deck = 2 * len(self.cut) > self.cards or numbered > _CHANCE
        return [
            f"{card.place}: {rest.strip()!r} is past column {len(kept)} and is ignored; "
            "if it belongs to the statement, use --columns 132"
            for card, kept, rest in self.cut
            if not may_be_sequence(rest)
            or (
                _would_continue(kept, rest)
                and not (is_numbered_deck and _form((card, kept, rest)) in usual)
            )
        ]


def _form(cut: tuple[Card, str, str]) -> tuple[int, str]:
    """Return what the tails of a numbered deck have in common: their width and any leading sign."""
    rest = cut[2]
    return len(rest), "" if rest.lstrip()[0].isalnum() else rest.lstrip()[0]


def _would_continue(kept: str, rest: str) -> bool:
    """Whether the statement could go on with `rest`."""
    if _NAME_AND_NUMBER.fullmatch(rest):
        return False
    touches = kept[-1] != " " and rest[0] != " "
    awaits = kept.rstrip()[-1:] in ("", *"+-*/=(,")
    return touches or awaits or not rest.lstrip()[0].isalnum()
