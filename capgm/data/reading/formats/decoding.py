"""Find the encoding of a text file."""

import codecs
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from capgm.data.reading.names import notice, quoted
from capgm.errors import CapgmError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp874", "cp932"]
_CODE_PAGES += ["cp949", "cp950", "gb18030", "mac_roman"]
_SAMPLE_BYTES = 200_000


class _Fault(NamedTuple):
    line: int
    sample: bytes  # from around the first byte that does not decode


def find_encoding(chunks: Callable[[], Iterable[bytes]], given: str | None) -> str:
    """An encoding that decodes all that `chunks` gives. One that had to be guessed is announced."""
    start = next(iter(chunks()), b"")
    stated = next((name for mark, name in _MARKS if start.startswith(mark)), given) or _unmarked_utf16(start)
    fault = _first_fault(chunks(), stated or "utf-8")
    if fault is None:
        return stated or "utf-8"
    guess = None if stated or _mostly_utf8(fault.sample) else _code_page(fault.sample)
    if guess is None or _first_fault(chunks(), guess):
        raise CapgmError(
            f"Line {fault.line} is not valid {stated or 'utf-8'} text. Save the file as UTF-8, "
            "or name its encoding, as in --encoding cp1252."
        )
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", fault.sample.decode(guess, errors="ignore"))
    notice(
        f"The file does not state its encoding and was read as {guess}. "
        f"If {quoted(word.group() if word else '')} is misspelled, name the right one with --encoding."
    )
    return guess


def _first_fault(chunks: Iterable[bytes], encoding: str) -> _Fault | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for chunk in chunks:
            line += decoder.decode(chunk).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        line += error.object[: error.start].decode(encoding, errors="replace").count("\n")
        return _Fault(line, error.object[max(0, error.start - _SAMPLE_BYTES // 2) :][:_SAMPLE_BYTES])
    return None


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _mostly_utf8(sample: bytes) -> bool:
    """Whether this is UTF-8 with some damage, which any code page would garble throughout."""
    text = sample.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    return len(re.findall(r"[^\x00-\x7f]", text)) - broken >= broken


def _code_page(sample: bytes) -> str | None:
    # Western accents stand among more ASCII letters, and signs alone. Detectors often miss that.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    letters = sum(map(len, re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]*", sample)))
    western = sum(map(len, runs)) < max(letters / 2, 1.1 * len(runs))
    if western and "\ufffd" not in sample.decode("cp1252", errors="replace"):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[^\n\r\t,;]*[\x80-\xff][^\n\r\t,;]*", sample)[:-1] or runs))
    best = from_bytes(words, cp_isolation=_CODE_PAGES, threshold=1.0).best()
    return best.encoding if best else None
