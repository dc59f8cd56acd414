"""The tables whose images each step opens. Of the others, it gets only the texts and sizes."""

from hctr.data.store import PAGES, TEST, TRAINING, UNLABELLED
from hctr.settings.model import ModelSettings

SYNTHESIS = {f"{TRAINING}/train", f"{TRAINING}/train{PAGES}", f"{TRAINING}/glyphs"}
GUARD_SETS = {f"{TEST}/sets", f"{TEST}/sets{PAGES}"}


def table_key(part: str, name: str) -> str:
    """`part` is the table's folder in its store. All test sets go by one name."""
    name = f"sets{PAGES * name.endswith(PAGES)}" if part == TEST else name
    return name if part == "." else f"{part}/{name}"


def for_training(model: ModelSettings) -> set[str]:
    from hctr.models.registry import network_options

    pages, use, search = network_options(model.network).reads_pages, model.synthetic, model.search
    searched = [*search.space, *(name for row in search.grid for name in row)]
    is_searched = search.is_on and any(name.startswith("synthetic") for name in searched)
    tables = {f"{TRAINING}/{split}{PAGES * pages}" for split in ("train", "val")}
    if use.stored or is_searched:
        tables.add("pages" if pages else "lines")
    if use.fresh or is_searched:
        tables |= {f"{TRAINING}/glyphs", "glyphs", "templates"}
    return tables | ({f"{TRAINING}/{UNLABELLED}"} if model.teacher else set())


def for_evaluation(pages: bool) -> set[str]:
    """The training lines are for quantising, and for showing the suspect labels."""
    tables = for_promotion(pages) | {f"{TEST}/sets{PAGES * pages}", f"{TEST}/sets{PAGES}"}
    return tables if pages else tables | {f"{TRAINING}/train"}


def for_promotion(pages: bool) -> set[str]:
    return {f"{TRAINING}/val{PAGES * pages}"}
