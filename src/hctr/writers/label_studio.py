"""Label Studio's tasks, with the readings as predictions."""

import json
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import quote

import numpy as np

from hctr import __version__
from hctr.records import PageLine, PageReading

TASKS, CONFIG = "tasks.json", "labeling-config.xml"
# The names are those of Label Studio's own template for OCR, which so takes the tasks too.
CONFIG_XML = """\
<View>
  <Image name="image" value="$ocr" zoomControl="true"/>
  <Labels name="label" toName="image"><Label value="Handwriting"/></Labels>
  <Rectangle name="bbox" toName="image"/>
  <Polygon name="poly" toName="image"/>
  <TextArea name="transcription" toName="image" perRegion="true" editable="true"
            maxSubmissions="1" rows="1" displayMode="region-list"/>
</View>
"""
_LOCAL_FILE = "/data/local-files/?d="


def encode_tasks(pages: Iterable[PageReading]) -> str:
    """Each page's `image` is its path below the folder whose files Label Studio serves."""
    tasks = []
    for page in pages:
        url = _LOCAL_FILE + quote(page.image.lstrip("/"))
        results = [x for n, line in enumerate(page.lines, 1) for x in _results(page, line, n)]
        maker = f"hctr {__version__}" + (f", {page.model}" if page.model else "")
        prediction = {"model_version": maker, "score": page.confidence}
        data = {"ocr": url, "image": url}
        tasks.append({"data": data, "predictions": [prediction | {"result": results}]})
    return json.dumps(tasks, ensure_ascii=False, indent=1) + "\n"


def _results(page: PageReading, line: PageLine, number: int) -> Iterator[dict[str, Any]]:
    corners, percent = np.array(line.outline, float), 100 / np.array([page.width, page.height])
    tool, kind = "poly", "polygon"
    shape: dict[str, Any] = {"points": (corners * percent).round(3).tolist(), "closed": True}
    if len(corners) == 4:
        across = (corners[1] - corners[0] + corners[2] - corners[3]) / 2
        down = (corners[3] - corners[0] + corners[2] - corners[1]) / 2
        corner = (corners.mean(axis=0) - (across + down) / 2).clip(0) * percent
        sides = np.linalg.norm([across, down], axis=1) * percent
        values = *corner, *sides.clip(None, 100), np.degrees(np.arctan2(across[1], across[0])) % 360
        names, tool, kind = ("x", "y", "width", "height", "rotation"), "bbox", "rectangle"
        shape = dict(zip(names, np.round(values, 3).tolist(), strict=True))
    shared = {"id": f"line{number}", "to_name": "image", "score": line.confidence}
    shared |= {"original_width": page.width, "original_height": page.height, "image_rotation": 0}
    yield shared | {"from_name": tool, "type": kind, "value": shape}
    label, text = {"labels": ["Handwriting"]}, {"text": [line.text]}
    yield shared | {"from_name": "label", "type": "labels", "value": shape | label}
    yield shared | {"from_name": "transcription", "type": "textarea", "value": shape | text}
