"""What PAGE XML, ALTO and RIMES share: parsing XML."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from hctr import limits
from hctr.errors import DataError
from hctr.storage.data_files import DataFile
from hctr.storage.text_encodings import decode_text

_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w-]{1,30})")


def parse_xml(file: DataFile) -> Element:
    content = file.read(limits.XML_BYTES)
    if content.count(b"<") > limits.XML_TAGS:
        raise DataError(f"{file.label} has more than {limits.XML_TAGS:,} tags. Split it.")
    try:
        text = decode_text(content, file.label)  # editors change the encoding but not its name
    except DataError as error:
        try:
            declared = _DECLARED_ENCODING.match(content)
            text = content.decode(declared[1].decode() if declared else "utf-8")
        except (LookupError, ValueError):
            raise error from None
    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise DataError(
            f"{file.label} declares entities, which are not read. Remove them."
        ) from None
    except (ParseError, ValueError) as error:
        raise DataError(f"{file.label}: not well-formed XML ({error}). Export it again.") from None
    for element in root.iter():  # every version of a format has its own namespace
        element.tag = element.tag.rpartition("}")[2]
    return root
