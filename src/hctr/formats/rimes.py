"""RIMES: the XML of its letters, with a box for each line."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element
from xml.sax.saxutils import unescape

from hctr.formats.common.layout import Layout, OutlinedText, numbers_in, rectangle


def read_layouts(root: Element) -> Iterator[Layout]:
    for page in root.findall("SinglePage"):
        lines = []
        for line in page.iter("Line"):
            box = numbers_in(*map(line.get, ("Left", "Top", "Right", "Bottom")))
            # RIMES escapes its texts twice.
            text = unescape(line.get("Value", ""), {"&apos;": "'", "&quot;": '"'})
            lines.append(OutlinedText("", text, rectangle(*box) if len(box) == 4 else []))
        yield Layout(page.get("FileName", ""), [], lines)
