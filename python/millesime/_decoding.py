"""Turns the bytes of a source or a table into text, whatever its age."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PAGES = ("cp437", "cp1252")  # cp1252 contains the letters of Latin-1
_UTF8_SIGN = re.compile(rb"\A\xef\xbb\xbf|[A-Za-z]\xc3[\xa0-\xbc]|\xc3[\xa0-\xbc][A-Za-z]")
_STRAY = re.compile(r"[\udc80-\udcff]")
_LETTER = "[àâäçéèêëîïôöùûüœñáíóúÀÂÇÉÈÊËÎÏÔÙÛ]"
_PLAUSIBLE = re.compile(
    rf"(?<=[A-Za-z]){_LETTER}|{_LETTER}(?=[A-Za-z])|\b[àÀéè]\b|[°±²µ«»]|(?<=[─═])[─═]|[│║]"
    r"|(?<=[A-Za-z])\u2019(?=\w)"
)


class DecodingError(ValueError):
    """A file cannot be read as text. The message is for its user."""


def read_text(path: Path, encoding: str | None) -> tuple[str, str]:
    """Return a file's text up to any Ctrl-Z, with Unix line ends, and the encoding it was in."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise DecodingError(f"cannot read {path}: {error.strerror}") from None
    return to_text(raw, path, encoding)


def to_text(
    raw: bytes, path: Path | str, encoding: str | None, pages: Sequence[str] = _PAGES
) -> tuple[str, str]:
    """Do as `read_text` on bytes. Of code `pages` that are equally plausible, the first is taken."""
    try:
        text, encoding = (raw.decode(encoding), encoding) if encoding else _decode(raw, pages)
    except LookupError:
        raise DecodingError(f"--encoding: unknown encoding {encoding!r}") from None
    except UnicodeError:
        raise DecodingError(
            f"{path} is not {encoding} text: name its code with --encoding"
        ) from None
    text = text.partition("\x1a")[0].rstrip("\0").replace("\ufeff", "")
    if "\0" in text:
        raise DecodingError(f"{path} is not a text file")
    return re.sub("\r*\n|\r", "\n", unicodedata.normalize("NFC", text)), encoding


def _decode(raw: bytes, pages: Sequence[str]) -> tuple[str, str]:
    encoding = _detect(raw, pages)
    if encoding not in pages or not _UTF8_SIGN.search(raw):
        return raw.decode(encoding), encoding
    # The file has been through two editors: only what is not UTF-8 is in the old code.
    mixed = raw.decode("utf-8", "surrogateescape")
    return _STRAY.sub(lambda stray: bytes([ord(stray[0]) % 256]).decode(encoding), mixed), encoding


def _detect(raw: bytes, pages: Sequence[str]) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    for encoding in ("utf-16-le", "utf-16-be"):
        if any(sign.encode(encoding) in raw for sign in ("  ", "\n", "\r")) and len(raw) % 2 == 0:
            start = raw[:16].decode(encoding, "replace")
            if max(start) <= "\xff":
                return encoding
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return max(pages, key=partial(_plausibility, _UTF8_SIGN.sub(b"", raw)))
    return "utf-8"


def _plausibility(raw: bytes, page: str) -> int:
    """Count the accents and signs that stand where a writer would put them."""
    try:
        return len(_PLAUSIBLE.findall(raw.decode(page)))
    except UnicodeDecodeError:
        return -1


def code_page(text: str, found: Iterable[str]) -> str | None:
    """Choose a code in which each character of `text` is one byte, preferring the sources' own.

    Hollerith counts, CHARACTER lengths and A formats all assume one. None means plain UTF-8: the
    text has no accent, or no single page holds it.
    """
    if text.isascii():
        return None
    for page in (*found, "cp1252", "cp437", "iso8859-7"):
        encoded = text.encode(page, "ignore")
        if len(encoded) == len(text) and encoded.decode(page) == text and "A".encode(page) == b"A":
            return page
    return None
