"""The text of a Word document, as it shows with every tracked change accepted.

python-docx leaves out tracked insertions, content controls and the characters under a ruby guide,
so the XML is read directly.
"""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import ElementTree

from hctr import limits
from hctr.errors import DataError

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # holds both the old .doc and an encrypted .docx
_SIGNS = {"br": "\n", "cr": "\n", "tab": "\t", "ptab": "\t", "noBreakHyphen": "-"}
# Deletions, ruby guides, a paragraph's tab stops, and the second copy of a text box.
_LEFT_OUT = {"del", "moveFrom", "rt", "pPr", "Fallback"}
_FAULTS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError),
    *(LookupError, ParseError, ValueError),
)


def docx_text(content: bytes, name: str) -> str:
    """A line for each paragraph, also in tables. Comments, headers and notes are left out."""
    if content.startswith(_COMPOUND_FILE):
        raise DataError(
            f"{name} has a password, or is in Word's old format. "
            "Save it as .docx without a password."
        )
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            document = _part(archive, _main_part(_part(archive, "_rels/.rels", name)), name)
        if document.tag != "document":
            raise ValueError("it holds no text document")
        return "".join(_pieces(document, [])).strip("\n")
    except _FAULTS as error:
        raise DataError(
            f"{name} is damaged or is no Word document ({error}). Save it again as .docx."
        ) from None


def _part(archive: zipfile.ZipFile, path: str, name: str) -> Element:
    with archive.open(path) as stream:
        content = stream.read(limits.XML_BYTES + 1)
    if len(content) > limits.XML_BYTES or content.count(b"<") > limits.XML_TAGS:
        raise DataError(f"{name} is too large for a transcription. Keep only the page's text.")
    root: Element = ElementTree.fromstring(content)
    for element in root.iter():  # the strict format has other namespaces
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {key.rpartition("}")[2]: own for key, own in element.items()}
    return root


def _main_part(relationships: Element) -> str:
    """Word on the web calls it document2.xml."""
    for own in relationships:
        if own.get("Type", "").endswith("/officeDocument"):
            return own.get("Target", "").lstrip("/")
    raise ValueError("it names no document")


def _pieces(element: Element, in_code: list[bool]) -> Iterator[str]:
    """`in_code` says of each open field whether its result is still to come."""
    if element.tag in _LEFT_OUT or _is_unseen(element):
        return
    if element.tag == "fldChar":
        kind = element.get("fldCharType")
        if kind != "begin":
            del in_code[-1:]
        if kind != "end":
            in_code.append(kind == "begin")
    elif not any(in_code):
        yield element.text or "" if element.tag == "t" else _SIGNS.get(element.tag, "")
    if element.tag == "txbxContent":
        yield "\n"
    for child in element:
        yield from _pieces(child, in_code)
    if element.tag == "p" and element.find("pPr/rPr/del") is None:
        yield "\n"


def _is_unseen(element: Element) -> bool:
    """A hidden run, a deleted row, or the prompt in an empty content control."""
    path = {"r": "rPr/vanish", "tr": "trPr/del", "sdt": "sdtPr/showingPlcHdr"}.get(element.tag)
    flag = element.find(path) if path else None
    return flag is not None and flag.get("val") not in ("0", "false", "off")
