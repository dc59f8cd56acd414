"""Parquet as Hugging Face publishes it: a column of images, or of their paths, and one of texts."""

import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import IO, Any

import pyarrow as pa

from hctr.errors import DataError
from hctr.formats.common.columns import SAMPLED_ROWS, choose_columns, chosen_column
from hctr.formats.common.image_lookup import embedded_line
from hctr.formats.common.json_files import text_of
from hctr.formats.common.table_lines import lines_of, row_of
from hctr.records import Record, Skip
from hctr.storage.data_files import DataFile
from hctr.storage.spool import Budget

_BUFFER_BYTES = 1 << 20


def read_parquet(file: DataFile) -> Iterator[Record]:
    with file.open() as stream:
        try:
            yield from _records(file, stream)
        except (pa.ArrowException, OSError, UnicodeError, OverflowError) as error:
            problem = str(error).partition("\n")[0]
            raise DataError(
                f"{file.label} is damaged or not Parquet ({problem}). Download it again. In a "
                "clone of a data set, run `git lfs pull`."
            ) from None


def _records(file: DataFile, stream: IO[bytes]) -> Iterator[Record]:
    from pyarrow.parquet import ParquetFile

    budget = Budget(stream.seek(0, 2))
    # Without these options a whole row group is read at once, which can be the whole file.
    table = ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False)
    schema, groups = (
        table.schema_arrow,
        [*map(table.metadata.row_group, range(table.num_row_groups))],
    )
    file.check_rows(count := sum(group.num_rows for group in groups))
    budget.spend(sum(group.total_byte_size for group in groups), file.label)
    if not count:
        yield Skip("table without rows", file.label, is_fault=False)
        return
    images = [i for i, field in enumerate(schema) if _holds_images(field.type)]
    if len(images) > 1:
        titles = " and ".join(f"'{schema.names[i]}'" for i in images[:2])
        raise DataError(f"{file.label}: {titles} both hold images. Save it with one of them.")
    classes = _class_names(schema)
    batches = (
        list(zip(*(column.to_pylist() for column in batch.columns), strict=True))
        for batch in table.iter_batches(SAMPLED_ROWS, use_threads=False)
    )

    def cells(row: tuple[Any, ...]) -> list[str]:
        named = zip(schema.names, row, strict=True)
        own = (
            x.get("path") if isinstance(x, dict) else classes.get((n, str(x)), x) for n, x in named
        )
        return list(map(text_of, own))

    first, image = next(batches, []), next(iter(images), None)
    columns = choose_columns(file, schema.names, list(map(cells, first)), image=image)
    field = schema.field(columns["text"])
    is_text = pa.types.is_string(field.type) or pa.types.is_large_string(field.type)
    is_text = is_text or pa.types.is_dictionary(field.type) or (field.name, "0") in classes
    is_chosen = pa.types.is_integer(field.type) and chosen_column(file, schema.names) is not None
    if not (is_text or is_chosen):
        raise DataError(
            f"{file.label}: '{field.name}' holds {field.type}, and no text. If whole numbers in it "
            "are what was written, name it in ingest.text_column, or with --text-column."
        )
    for number, row in enumerate(chain(first, chain.from_iterable(batches)), start=1):
        place, own = f"{file.label}, row {number}", cells(row)
        content = None if image is None else row[image]
        content = content.get("bytes") if isinstance(content, dict) else content
        if row[columns["text"]] is None:
            yield Skip("line without text", place, is_fault=False)
        elif isinstance(content, bytes):
            name = own[columns["name"]] or f"{file.path.stem}_{number}"
            writer = own[columns["writer"]] if "writer" in columns else ""
            yield embedded_line(content, place, name, own[columns["text"]], writer)
        else:
            yield from lines_of(file, [row_of(place, own, columns)])


def _holds_images(kind: pa.DataType) -> bool:
    if pa.types.is_struct(kind):
        return bool(kind.get_field_index("bytes") >= 0)
    return bool(pa.types.is_binary(kind) or pa.types.is_large_binary(kind))


def _class_names(schema: pa.Schema) -> dict[tuple[str, str], str]:
    """A `ClassLabel` column holds numbers, whose names are in the file's metadata."""
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        features = json.loads(schema.metadata[b"huggingface"])["info"]["features"]
        return {
            (column, str(number)): name
            for column, feature in features.items()
            if isinstance(feature, dict)
            for number, name in enumerate(feature.get("names", ()))
        }
    return {}
