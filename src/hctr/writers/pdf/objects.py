"""Making pypdf's objects from plain values."""

from typing import Any

from pypdf import PdfWriter, generic


def pdf_value(value: Any) -> Any:
    """A string becomes a name, and bytes a string."""
    match value:
        case generic.PdfObject():
            return value
        case dict():
            return generic.DictionaryObject({pdf_value(k): pdf_value(x) for k, x in value.items()})
        case list() | tuple():
            return generic.ArrayObject(map(pdf_value, value))
        case str():
            return generic.NameObject(f"/{value}")
        case bytes():
            return generic.ByteStringObject(value)
        case int():
            return generic.NumberObject(value)
    return generic.FloatObject(value)


def add_object(pdf: PdfWriter, value: Any) -> generic.IndirectObject:
    return pdf._add_object(pdf_value(value))  # pypdf has no public way


def add_stream(pdf: PdfWriter, content: bytes, **entries: Any) -> generic.IndirectObject:
    """Compresses the content, unless a `Filter` says that it is already."""
    stream = generic.StreamObject()
    stream.set_data(content)
    stream.update(pdf_value(entries))
    return add_object(pdf, stream if "Filter" in entries else stream.flate_encode())


def operands(*numbers: float) -> str:
    return " ".join(f"{number:.6f}".rstrip("0").rstrip(".") for number in numbers)
