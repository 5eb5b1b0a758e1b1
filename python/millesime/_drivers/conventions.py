"""The argument lists and COMMON blocks that the library shares with a driver."""

import re
from typing import NamedTuple

SINGLE, DOUBLE, INTEGER = "REAL*4", "REAL*8", "INTEGER*4"


class Item(NamedTuple):
    """An argument or a member of a block. It has no type if any will do."""

    name: str
    type: str | None
    rows: int | None


class Suite(NamedTuple):
    """Routines of one precision, and what they ask of a driver.

    Names that start with I to N are integers. An argument in small letters is passed on or ignored,
    and a number in brackets is an array's first dimension.
    """

    real: str
    routines: dict[str, tuple[str, str]]  # the arguments, then the routines and blocks that it uses
    hooks: dict[str, str]
    blocks: dict[str, str]

    def items(self, declaration: str) -> list[Item]:
        return [
            Item(name.upper(), None if name.islower() else self._type(name), int(n) if n else None)
            for name, n in re.findall(r"(\w+)(?:\((\d+)\))?", declaration)
        ]

    def arguments(self, name: str) -> list[Item]:
        return self.items(self.hooks[name] if name in self.hooks else self.routines[name][0])

    def needed(self, name: str) -> int:
        """Count the arguments up to the last one that is always used."""
        return max((i for i, item in enumerate(self.arguments(name), 1) if item.type), default=0)

    def words(self, block: str) -> list[Item]:
        """Return the member that each word of a block belongs to."""
        return [item for item in self.items(self.blocks[block]) for _ in range(item.rows or 1)]

    def _type(self, name: str) -> str:
        return INTEGER if "I" <= name[0] <= "N" else self.real


FUNCTIONS = ("F", "A")
# The arguments that are routines, of the same name.
PROCEDURES = {
    "RESOL": ("SP",),
    "CK": ("SP",),
    "REA": ("A",),
    "NBOR": ("A",),
    "POW": ("A", "REIN", "REA", "NBOR"),
}

_LEAST_SQUARES = "QR,B,MN,M,N,al,y,sum,IP"
_BLOCKS = {
    "A": "C(15),D(15),X(15),AL(15),XMAX(15),IVL(15)",
    "B": "TE,PASIN,EPSCON,EPS,FMAX",
    "C": "INEW,NPLUSP,NC",
}
_ABC = "/A/ /B/ /C/"

SUITES = (
    Suite(
        DOUBLE,
        {
            "MCADIR": (_LEAST_SQUARES, ""),
            "CALVA": ("X", f"COSA DEPCO MCADIR {_ABC}"),
            "GREDUI": ("N,NC,NPLUSP,INEW", f"DEPCO MCADIR {_ABC}"),
            "XREDUI": ("", f"F CALVA {_ABC}"),
            "CALXET": ("XET,AH,AR(15)", f"MCADIR {_ABC}"),
            "XETM": ("XET", f"F CALVA {_ABC}"),
            "INTEG": ("F,N,A,B,EPS,INEW,CINTEG", ""),
            "RESOL": ("EPS,BSUP,NV,TAB,T0,Y,sp,aa,c,RESUL", "CK /AL/"),
            "CK": ("X,Y,T,C,NV,sp,aa", ""),
        },
        {"F": "X", "COSA": "X,C", "DEPCO": "X,C(3)", "SP": "T,Y,FI,nv,aa"},
        {**_BLOCKS, "AL": "ION"},
    ),
    Suite(
        SINGLE,
        {
            "NCADIR": (_LEAST_SQUARES, ""),
            "CALVAS": ("X", f"COSA DEPCO NCADIR {_ABC} /D/"),
            "TAB": ("", f"F COSA CORBAS {_ABC} /D/"),
            "CORBAS": ("K1,IVX,ILU,IVL,NPLUSP", ""),
            "GPROJ": ("X,D,C,IVL", f"DEPCO NCADIR CORBAS {_ABC} /D/"),
            "XPROJ": ("D,X,XMAX,IVL", f"F COSA CALVAS DICHO {_ABC} /D/"),
            "DICHO": ("I,Y,IO,TE,SS,ILU,NCB,K1,EPSCON", ""),
        },
        {"F": "X", "COSA": "X,IB,G", "DEPCO": "X,IB,NA,G(15)"},
        {**_BLOCKS, "D": "ILU(15),IVX(15),IB(15),NA,K1,ICKT,NCB,ITERMA"},
    ),
    Suite(
        SINGLE,
        {
            "SIMPLE": ("XS,XI,X,IOPT,ICTR,NK,NOPT,STEP,ITIMP,ICOPT,F", "CALCFX HORSLI START"),
            "ROSEN": ("XS,XI,X,IOPT,ICTR,NK,NOPT,ITIMP,ICOPT,F", "CALCFX HORSLI"),
            "HORSLI": ("X,XI,XS,IOPT,ICTR,NOPT,LH", ""),
            "START": ("NOPT,STEP,X,X1(50),IOPT", ""),
        },
        {"CALCFX": "N,X,F"},
        {},
    ),
    Suite(
        SINGLE,
        {
            "RANDU": ("IX,IY,YFL", ""),
            "REIN": ("X(2),P(2),G(2),LJ,JK,DEB,FIN,MKM", ""),
            "REA": ("X(2),P(2),LJ,JK,LIP,MML,EXI,ADEB,AFIN,DEB,FIN,a,N,m,u,kk", "RANDU"),
            "NBOR": ("X(2),P(2),a,LJ,JK,HMIN,UMIN,DEB,FIN,UX,EPS,u,kk,N,m", ""),
            "POW": ("X(2),P(2),G(2),a,u,N,m,kk,MML,LIP,EXI,JREA,EPS,EMSI,UX,rein,rea,nbor", ""),
        },
        {"A": "X,u,m,kk"},
        {},
    ),
)
ROUTINES = {name: suite for suite in SUITES for name in suite.routines}
