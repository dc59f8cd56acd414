"""ALTO of any version."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from hctr.formats.common.layout import (
    Layout,
    OutlinedText,
    image_named,
    numbers_in,
    rectangle,
    right_angle,
)
from hctr.writers.xml_tags import IMAGE_PATH

_UNSPACED = re.compile("[\u2e80-\u9fff\uff00-\uffef\U00020000-\U0003ffff]")


def read_layouts(root: Element) -> Iterator[Layout]:
    about = "Description/sourceImageInformation"
    path = root.findtext(f"{about}/fileIdentifier[@fileIdentifierLocation='{IMAGE_PATH}']")
    image = image_named((root.findtext(f"{about}/fileName") or "").strip(), path)
    is_in_pixels = (root.findtext("Description/MeasurementUnit") or "pixel").strip() == "pixel"
    for page in root.findall("Layout/Page"):
        lines = []
        turns = {x: own.get("ROTATION") for own in page.iter("TextBlock") for x in own}
        for line in page.iter("TextLine"):
            polygons = line.findall("Shape/Polygon")[:1]
            points = numbers_in(*(polygon.get("POINTS") for polygon in polygons))
            box = numbers_in(*map(line.get, ("HPOS", "VPOS", "WIDTH", "HEIGHT")))
            if not points and len(box) == 4:
                points = rectangle(box[0], box[1], box[0] + box[2], box[1] + box[3])
            degrees = -sum(numbers_in(turns.get(line))[:1])  # ALTO counts against the clock
            baseline = numbers_in(line.get("BASELINE"))
            ends = numbers_in(line.get("HPOS"), line.get("WIDTH"))
            if len(baseline) == 1 and len(ends) == 2:  # before version 4.2 it is only a height
                baseline = [ends[0], *baseline, sum(ends), *baseline]
            own = _alto_text(line), points, right_angle(degrees), False, baseline
            lines.append(OutlinedText(line.get("ID", ""), *own))
        size = numbers_in(page.get("WIDTH"), page.get("HEIGHT"))
        yield Layout(image, size, lines, is_in_pixels)


def _alto_text(line: Element) -> str:
    """Where a line marks no spaces, each String is a word, unless its script has none."""
    strings = [part.get("CONTENT", "") for part in line.findall("String")]
    is_unspaced = _UNSPACED.search("".join(strings)) and all(len(x) == 1 for x in strings)
    adds_spaces, text = line.find("SP") is None and not is_unspaced, ""
    for part in line:
        content = {"SP": " ", "HYP": part.get("CONTENT") or "-", "String": part.get("CONTENT")}
        piece = content.get(part.tag) or ""
        is_word = part.tag == "String" and not _UNSPACED.search(text[-1:] + piece[:1])
        text += f" {piece}" if adds_spaces and is_word else piece
    return text.strip()
