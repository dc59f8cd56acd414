"""PAGE XML of any version."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from hctr.alphabet import join_words
from hctr.formats.common.layout import Layout, OutlinedText, image_named, numbers_in, right_angle
from hctr.writers.pagexml import DOWNWARD
from hctr.writers.xml_tags import IMAGE_PATH


def read_layouts(root: Element) -> Iterator[Layout]:
    noted = root.find(f"Metadata/MetadataItem[@name='{IMAGE_PATH}']")
    path = None if noted is None else noted.get("value")
    for page in root.findall("Page"):
        lines, regions = [], {x: own for own in page.iter("TextRegion") for x in own}
        for line in page.iter("TextLine"):
            # The nearest element that states an attribute decides. Orientation undoes the turn.
            stated = page.attrib | regions.get(line, page).attrib | line.attrib
            degrees = right_angle(-sum(numbers_in(stated.get("orientation"))[:1]))
            is_vertical = stated.get("readingDirection") == DOWNWARD
            name, text = line.get("id", ""), _page_text(line)
            points, baseline = _points(line, "Coords"), _points(line, "Baseline")
            lines.append(OutlinedText(name, text, points, degrees, is_vertical, baseline))
        size = numbers_in(page.get("imageWidth"), page.get("imageHeight"))
        yield Layout(image_named(page.get("imageFilename", ""), path), size, lines)


def _points(line: Element, tag: str) -> list[float]:
    corners = [point.get(axis) for point in line.findall(f"{tag}/Point") for axis in "xy"]
    return numbers_in(*(corners or [own.get("points") for own in line.findall(tag)[:1]]))


def _page_text(element: Element) -> str:
    """The element's own main text, or else that of its words or glyphs."""
    ranked = sorted(element.findall("TextEquiv"), key=lambda x: numbers_in(x.get("index")) or [0])
    texts = (own.findtext("Unicode") or own.findtext("PlainText") for own in ranked)
    if text := next(filter(None, texts), ""):
        return text
    part = {"TextLine": "Word", "Word": "Glyph"}.get(element.tag)
    parts = (_page_text(child) for child in element if child.tag == part)
    return join_words(parts) if part == "Word" else "".join(parts)
