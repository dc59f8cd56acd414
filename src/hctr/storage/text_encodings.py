"""The one place where text files, as people's editors save them, become strings."""

import codecs
import os
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO

from hctr.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"
_SAMPLE_BYTES, BLOCK_BYTES = 1 << 16, 1 << 20
_LEAST_COMMON_SHARE = 0.65
_COMMON_GBK = re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]")  # marks, and GB2312's first level
# A few GBK characters can also be valid UTF-8, for letters that no text without others has.
_GBK_AS_UTF8 = re.compile(
    "(?=.*[\u0180-\u02ff\u0350-\u0383\u0460-\u052f\u0700-\u07ff])[\0-@\x80-\u07ff]{1,20}", re.S
)
_COMMON_SYLLABLES = (
    "이다는의에을를하가고지한로기서사은도리자대어나시인수아정그들으해일적부있구전상보제과장주게"
    "라스것여만소국요면우세습니문성동화원경내위공개안학녕합했입울글씨오늘날말람감마무신연조중"
)
_UNDECODED_NAME = re.compile("(?<![^/])[^/\udc80-\udcff]*+[\udc80-\udcff][^/]*")
_REMEDY = "Save the file with the UTF-8 encoding."


def readable_path(path: str | os.PathLike[str]) -> str:
    """Unpacking an archive from Chinese Windows leaves names in GBK, which no output can hold."""

    def decoded(name: re.Match[str]) -> str:
        return os.fsencode(name[0]).decode("gbk", "backslashreplace")

    return _UNDECODED_NAME.sub(decoded, os.fspath(path))


def decode_text(content: bytes, name: str) -> str:
    """Decodes Unicode or GBK, with \\n for every line end."""
    encoding = _unicode_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or not (text := _as_gbk(content)):
            line = content.count(b"\n", 0, error.start) + 1
            raise DataError(
                f"{name}, line {line}: byte {content[error.start]:#04x} is not "
                f"{encoding.removesuffix('-sig').upper()}, nor is the file common Chinese in GBK. "
                f"{_REMEDY}"
            ) from None
    if encoding == "utf-8" and _GBK_AS_UTF8.fullmatch(text):
        text = _as_gbk(content) or text
    if "\0" in text:
        raise DataError(
            f"{name}: holds NUL bytes, so it is not text, or is UTF-16 without a byte-order mark. "
            f"{_REMEDY}"
        )
    # A mark in mid-file comes from joining files that each had one.
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").removesuffix(_DOS_END_OF_FILE))


def decode_rows(stream: IO[bytes], name: str) -> Iterator[str]:
    """For a file of any size. A very long row comes in parts."""
    rest = ""
    for text in decode_blocks(iter(lambda: stream.read(BLOCK_BYTES), b""), name):
        *whole, rest = (rest + text).replace("\r", "\n").split("\n")
        yield from whole
        if len(rest) > BLOCK_BYTES:
            yield rest
            rest = ""
    yield rest


def decode_blocks(blocks: Iterator[bytes], name: str) -> Iterator[str]:
    """Of `BLOCK_BYTES` each. The first tells the encoding."""
    start = next(blocks, b"")
    if len(start) < BLOCK_BYTES:
        yield decode_text(start, name)
        return
    if (encoding := _unicode_encoding(start)) == "utf-8":
        try:
            codecs.getincrementaldecoder(encoding)().decode(start)
        except UnicodeDecodeError:
            is_gbk = any(_as_gbk(start[: len(start) - cut]) for cut in range(4))
            encoding = "gb18030" if is_gbk else encoding
    decoder, rows = codecs.getincrementaldecoder(encoding)(), 1
    for block in chain([start], blocks, [b""]):
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            line = rows + error.object.count(b"\n", 0, error.start)
            kind = encoding.removesuffix("-sig").upper()
            raise DataError(f"{name}, line {line}: this is not {kind}. {_REMEDY}") from None
        if "\0" in text:
            raise DataError(f"{name}: holds NUL bytes, so it is not text. {_REMEDY}")
        rows += text.count("\n")
        yield text.replace("\ufeff", "").removesuffix(_DOS_END_OF_FILE)


def decode_start(content: bytes) -> str:
    """The beginning of a file, for telling its kind. What cannot be decoded is left out."""
    return re.sub(r"\r+\n?", "\n", content.decode(_unicode_encoding(content), errors="ignore"))


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zeros of its ASCII, which all fall on one side.
    even, odd = (content[start:_SAMPLE_BYTES:2].count(0) for start in (0, 1))
    if max(even, odd) > max(4 * min(even, odd), min(len(content), _SAMPLE_BYTES) / 10):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _as_gbk(content: bytes) -> str:
    """Empty unless most of that is not ASCII is common Chinese.

    Other code pages often decode as GBK without an error, but to rare characters.
    """
    try:
        text = content.decode("gb18030")
    except UnicodeDecodeError:
        return ""
    foreign = re.sub("[\0-\x7f]+", "", text)[:4096]
    common = sum(bool(_COMMON_GBK.fullmatch(c.encode("gb18030"))) for c in foreign)
    return text if common >= _LEAST_COMMON_SHARE * len(foreign) and not _is_korean(foreign) else ""


def _is_korean(as_gbk: str) -> bool:
    """EUC-KR's syllables have the codes of common Chinese, but only as far as pinyin's r."""
    codes = [code for code in (c.encode("gb18030") for c in as_gbk) if code[0] >= 0xB0]
    if len(codes) < 2 or sum(code[0] > 0xC8 for code in codes) > 0.05 * len(codes):
        return False
    usual = sum(code.decode("cp949", "replace") in _COMMON_SYLLABLES for code in codes)
    return len(set(codes)) >= 20 or usual > max(1, 0.45 * len(codes))
