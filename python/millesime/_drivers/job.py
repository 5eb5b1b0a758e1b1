"""Sorts the cards of a deck into Fortran, job control and data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from millesime._drivers import metacommands
from millesime._drivers.cards import Card, is_comment

_CONTROL = re.compile(r"%|//|/\*|\$(?!INCLUDE) ?[A-Z]{2}", re.IGNORECASE)
# The cards of IBSYS, WATFOR, GCOS and VMS that only steer the job.
_MONITOR = re.compile(
    r"\$ ?(JOB|IBJOB|IBFTC|IBSYS|IBLDR|ID|IDENT|EXECUTE|EXEC|DATA|ENTRY|STOP|EOF|EOJ|EOD|END|ENDJOB"
    r"|FOR|FORT|FORTRAN|FTN|WATFOR|WATFIV|COMPILE|LINK|LOAD|RUN|GO|DECK|PASSWORD|EJECT)\b",
    re.IGNORECASE,
)
_EXECUTE = re.compile(r"// *XEQ|%RUN|//GO\.|\$DATA|\$ENTRY", re.IGNORECASE)
_LOADER = re.compile(r"\*(LOCAL|NOCAL|FILES|STORE|DELETE|DUMP)")
_END = re.compile(r"\d*END((PROGRAM|SUBROUTINE|FUNCTION|BLOCKDATA)\w*)?(!.*)?")
_UNIT = re.compile(r"SUBROUTINE|FUNCTION|BLOCKDATA|PROGRAM|CALL|STOP|PRINT|WRITE\(")
_NUMBERS = re.compile(r"[-+.,\d][-+.,*/\dDE]*")
_REMARK = re.compile(r"[Cc]+(\W|$)|\*|\s*!")  # a title such as CAS 1 is data


@dataclass
class Job:
    """Gathers the data cards of a program's files."""

    columns: int
    warnings: list[str]
    data: list[str] = field(default_factory=list)

    def source(self, cards: list[Card]) -> Iterator[Card]:
        """Drop the job-control cards, and set aside the data that stand between them."""
        ended = False
        for control, group in self._groups(cards):
            packed = [text for text in map(self._packed, group) if text]
            is_source = any(map(_END.fullmatch, packed)) and any(map(_UNIT.search, packed))
            if ended and (_EXECUTE.match(control) or not is_source):
                # Here a $ that is not in column 1 opens a NAMELIST.
                yield from (card for card in group if card.text.startswith("$"))
                rest = (card.text for card in group if not card.text.startswith("$"))
                data = [text for text in rest if not _LOADER.match(text)]
                if packed or (_EXECUTE.match(control) and "".join(data).strip()):
                    self.data += data
            else:
                ended = bool(_END.fullmatch(packed[-1])) if packed else ended
                size = self._source_size(group)
                ended = ended or size < len(group)
                self._take_unannounced(group[size:])
                yield from group[:size]

    def _groups(self, cards: list[Card]) -> list[tuple[str, list[Card]]]:
        """Return each job-control card with the cards that follow it."""
        groups: list[tuple[str, list[Card]]] = [("", [])]
        for card in cards:
            if _is_directive(card) or not _CONTROL.match(card.text):
                groups[-1][1].append(card)
                continue
            groups.append((card.text, []))
            if card.text.startswith("$") and not _MONITOR.match(card.text):
                text = card.text[: self.columns].strip()
                self.warnings.append(f"{card.place}: the card {text!r} is unknown, and is skipped")
        return groups

    def _source_size(self, cards: list[Card]) -> int:
        """Count the cards, less any that follow the last END and hold only numbers."""
        packed = [self._packed(card) for card in cards]
        size = max((i for i, text in enumerate(packed, 1) if _END.fullmatch(text)), default=0)
        if not (size and _NUMBERS.fullmatch("".join(packed[size:]))):
            return len(cards)
        return max([size, *(i for i, card in enumerate(cards, 1) if _is_directive(card))])

    def _take_unannounced(self, cards: list[Card]) -> None:
        """Take data that no card announces, less the comments and the blank cards ahead of them."""
        started = False
        for card in cards:
            if _REMARK.match(card.text) or not (started or card.text.strip()):
                self.warnings.append(
                    f"{card.place}: this {'comment' if card.text.strip() else 'blank'} card is not "
                    "taken as data; if it is data, put a $DATA card after the last END"
                )
            else:
                started = True
                self.data.append(card.text)

    def _packed(self, card: Card) -> str:
        """Return a card in capitals and without blanks, or nothing if it is no statement."""
        line = card.text.expandtabs()[: self.columns]
        return "" if is_comment(line) or _is_directive(card) else "".join(line.upper().split())


def _is_directive(card: Card) -> bool:
    return metacommands.split(card.text) is not None
