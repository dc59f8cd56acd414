"""What writing PAGE XML and ALTO share."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import PurePath
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hctr.records import Box, Outline

IMAGE_PATH = "imagePath"
"""Names the entry with the image's whole path, by which hctr finds it from another folder."""
TEXT_HASH = "textHash"
"""Names the entry by which hctr knows that nobody has changed its reading."""
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def new_root(tag: str, namespace: str, schema: str) -> Element:
    instance = {"xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance"}
    return Element(
        tag, {"xmlns": namespace, **instance, "xsi:schemaLocation": f"{namespace} {schema}"}
    )


def add_tag(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    """An attribute that is None is left out."""
    element = SubElement(parent, tag, {k: str(x) for k, x in attributes.items() if x is not None})
    element.text = text
    return element


def xml_safe(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def text_hash(texts: Iterable[str]) -> str:
    """Whatever their order and white space, which the formats do not keep."""
    plain = sorted(filter(None, ("".join(xml_safe(text).split()) for text in texts)))
    return hashlib.sha256("\n".join(plain).encode()).hexdigest()[:16]


def serialize(root: Element) -> str:
    indent(root)
    body = xml_safe(tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def bare_name(path: str) -> str:
    """eScriptorium knows an image only by its name."""
    return PurePath(path).name


def bounds(outline: Outline) -> Box:
    xs, ys = zip(*outline, strict=True)
    return min(xs), min(ys), max(xs), max(ys)
