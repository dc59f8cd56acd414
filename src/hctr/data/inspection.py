"""Counting what a data source holds, and listing all that is wrong with it."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from hctr.alphabet import INVISIBLE, normalize_text
from hctr.data.sources import open_source, passed_over
from hctr.records import Glyph, Page, Skip


def inspect_source(
    location: str, on_text: Callable[[str], None] | None = None, text_column: str | None = None
) -> dict[str, Any]:
    """A transcribed line counts even if its image is missing, which is one of the problems."""
    counts, skipped = Counter[str](), Counter[str]()
    writers, alphabet, problems = set(), set[str](), []
    with open_source(location, text_column) as source:
        for record in source.records():
            if isinstance(record, Page):
                rows = () if record.outlines else list(filter(None, record.texts))
                counts.update(pages=1, lines=len(rows), characters=sum(map(len, rows)))
                alphabet.update(*rows)
                if on_text and rows:
                    on_text("\n".join(rows))
                continue
            if isinstance(record, Skip):
                skipped[record.kind] += 1
                problems += [record.message] if record.is_fault else []
            else:
                writers.add(record.writer)
            if record.text is None:
                continue
            skipped["invisible character"] += len(INVISIBLE.findall(record.text))
            text = normalize_text(record.text, fold_full_width=False)
            is_glyph = isinstance(record, Glyph)
            counts.update({"glyphs": 1} if is_glyph else {"lines": 1, "characters": len(text)})
            alphabet.update(text)
            if on_text:
                on_text(text)
    return {
        "files": len(source.parts),
        **{name: counts[name] for name in ("pages", "lines", "characters", "glyphs")},
        "writers": len(writers - {""}),
        "alphabet": len(alphabet),
        "skipped": dict(+skipped),
        "passed_over": passed_over([source]),
        "problems": problems,
    }
