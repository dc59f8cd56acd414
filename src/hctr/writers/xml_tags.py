"""What writing PAGE XML and ALTO share."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hctr.records import Outline

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def add_tag(parent: Element, tag: str, text: str | None = None, **attributes: object) -> Element:
    element = SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})
    element.text = text
    return element


def xml_safe(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def serialize(root: Element) -> str:
    indent(root)
    body = xml_safe(tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def format_points(outline: Outline) -> str:
    return " ".join(f"{x},{y}" for x, y in outline)


def bounds(outlines: Iterable[Outline]) -> tuple[int, int, int, int]:
    xs, ys = zip(*(point for outline in outlines for point in outline), strict=True)
    return min(xs), min(ys), max(xs), max(ys)
