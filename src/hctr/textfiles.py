"""The one place where text files, as people's editors save them, become strings."""

import codecs
import re

from hctr.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def decode_text(content: bytes, name: str) -> str:
    """Decodes UTF-8, or whatever a byte-order mark declares, with \\n for every line end."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), "utf-8")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        # Legacy code pages decode each other's bytes without complaint, so none is guessed.
        line = content.count(b"\n", 0, error.start) + 1
        raise DataError(
            f"{name}, line {line}: byte {content[error.start]:#04x} is not "
            f"{encoding.removesuffix('-sig').upper()}. Save the file with the UTF-8 encoding."
        ) from None
    if "\0" in text:
        raise DataError(
            f"{name}: holds NUL bytes, so it is not text, or is UTF-16 without a byte-order mark. "
            "Save the file with the UTF-8 encoding."
        )
    # A mark in mid-file comes from joining files that each had one.
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").removesuffix(_DOS_END_OF_FILE))
