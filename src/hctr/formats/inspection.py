"""Counting what a data source holds, and listing all that is wrong with it."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from hctr.alphabet import normalize_text
from hctr.formats.sources import open_source
from hctr.records import Line, Skip


def inspect_source(location: str, on_text: Callable[[str], None] | None = None) -> dict[str, Any]:
    counts, skipped = Counter[str](), Counter[str]()
    pages, writers, alphabet, problems = set(), set(), set[str](), []
    with open_source(location) as parts:
        for part in parts:
            for record in part.records():
                if isinstance(record, Skip):
                    skipped[record.kind] += 1
                    problems += [record.message] if record.is_fault else []
                    continue
                text = normalize_text(record.text, fold_full_width=False)
                if isinstance(record, Line):
                    counts.update(lines=1, characters=len(text))
                    pages |= {part.file.label} if record.page else set()
                else:
                    counts["glyphs"] += 1
                writers.add(record.writer)
                alphabet.update(text)
                if on_text:
                    on_text(text)
    return {
        "files": len(parts),
        "pages": len(pages),
        **{name: counts[name] for name in ("lines", "characters", "glyphs")},
        "writers": len(writers - {""}),
        "alphabet": len(alphabet),
        "skipped": dict(skipped),
        "problems": problems,
    }
