"""A writer: `hctr read --page --format html`."""

from html import escape

from hctr import PageReading
from hctr.plugins import Writer


def encode(page: PageReading) -> str:
    lines = "".join(f"<p>{escape(line.text)}</p>\n" for line in page.lines)
    return f'<!doctype html>\n<meta charset="utf-8">\n<title>{escape(page.image)}</title>\n{lines}'


HTML = Writer(".html", encode)
