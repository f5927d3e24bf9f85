"""Finds the encoding of text that does not say it, or says it wrongly."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LATIN = ("cp1252", "cp1250", "cp850", "mac-roman")
_OTHER = ["cp932", "gb18030", "cp950", "cp949", "cp1251", "cp866", "cp1253", "cp1255", "cp1256"]
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")


def marked_encoding(data: bytes) -> tuple[str | None, bytes]:
    """The encoding that the first bytes give away, and the byte-order mark if there is one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding, mark
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 3 and even.count(0) < len(even) / 10:
        return "utf-16-le", b""
    if even.count(0) > len(even) / 3 and odd.count(0) < len(odd) / 10:
        return "utf-16-be", b""
    return None, b""


def decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except (ValueError, LookupError):
        return False
    return True


def stray_byte_line(data: bytes) -> int:
    """The first line that is not UTF-8 in text that otherwise is, as when two files were joined."""
    text = data.decode(errors="surrogateescape")
    stray = [found.start() for found in re.finditer("[\udc80-\udcff]", text[: 2**24])]
    sound = len(re.findall("[^\x00-\x7f\udc80-\udcff]", text[: 2**24]))
    # By chance, a code page gives a valid sequence now and then: seldom one of a Latin letter.
    latin = re.search("[A-Za-z][\xc0-\u017f]|[\xc0-\u017f][a-z]", text)
    return text.count("\n", 0, stray[0]) + 1 if stray and (sound > 4 * len(stray) or latin) else 0


def guess_code_page(data: bytes) -> tuple[str, int, str]:
    """The likeliest code page of text that is not UTF-8, with a line and a word that show it.

    These files hold a few foreign words among much ASCII, which is too little for statistics
    alone: the shape of the words decides the common cases.
    """
    first = re.search(rb"[\x80-\xff]", data)
    start = first.start() if first else 0
    near = data[max(0, start - 40) : start + 2**20]
    words = [word[:80] for word in _WORD.findall(near) if not word.isascii()][:2000]
    sample = b" ".join(words)
    candidates = _candidates(sample)
    if b"\r" in data and b"\n" not in data and candidates[0] in _LATIN:
        candidates = ["mac-roman"]  # the one system that ended its lines so
    encoding = next((name for name in candidates if decodes(data, name)), "latin-1")
    example = words[0].decode(encoding, "replace") if words else ""
    return encoding, data.count(b"\n", 0, start) + 1, example


def _candidates(sample: bytes) -> list[str]:
    latin = sorted(_LATIN, key=lambda encoding: _oddities(sample, encoding))
    foreign = sum(byte > 127 for byte in sample)
    letters = len(sample) - sample.count(b" ")
    if not re.search(rb"[\x80-\xff]{4}", sample) and (2 * foreign <= letters or foreign == 1):
        return latin
    if not _oddities(sample, "cp1251") and not re.search(rb"[\x80-\xa7]", sample):
        return ["cp1251", *latin]
    if decodes(sample, "gb2312"):
        return ["gb18030", *latin]
    from charset_normalizer import from_bytes

    return [*(match.encoding for match in from_bytes(sample, cp_isolation=_OTHER)), *latin]


def _oddities(sample: bytes, encoding: str) -> int:
    """Counts what words do not have: symbols among their letters, capitals after small ones."""
    text = f" {sample.decode(encoding, 'replace')} "
    return sum(
        (c.isupper() and (before.islower() or (before.isalpha() and after.islower())))
        or (c.islower() and after.isupper() and not after.isascii())
        or (not c.isalpha() and c not in "\xa0°\u2019\u2013" and (before + after).strip() != "")
        for before, c, after in zip(text, text[1:], text[2:], strict=False)
        if not c.isascii()
    )
