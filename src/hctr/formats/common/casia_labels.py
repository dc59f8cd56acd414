"""CASIA's character codes: GBK with the lead byte first, and ASCII padded with a zero."""

_GARBAGE = b"\xff\xff"
# ICDAR 2013 has this code with its bytes swapped.
_MISWRITTEN = {b"\xfd\xa3": b"\xa3\xfd"}


def decode_label(code: bytes) -> str:
    """The character, or '' for ink marked as garbage. Raises ValueError for any other code."""
    trimmed = code.strip(b"\0")
    if trimmed.startswith(_GARBAGE):
        return ""
    try:
        character = _MISWRITTEN.get(trimmed, trimmed).decode("gbk")
    except UnicodeDecodeError:
        character = ""
    if len(character) != 1 or character < " ":
        raise ValueError(f"the label {code.hex(' ').upper()} is not a GBK character")
    return character
