"""An input format: `.labels` files with rows of `image = text`."""

from collections.abc import Iterator

from hctr.plugins import DataError, DataFile, Format, Line, decode_image


def rows(file: DataFile) -> Iterator[tuple[DataFile, str]]:
    for number, row in enumerate(file.text().split("\n"), start=1):
        name, equals, text = row.partition("=")
        if equals:
            yield file.sibling(name.strip()), text.strip()
        elif row.strip():
            raise DataError(f"{file.label}, line {number}: write `image = text`.")


def read(file: DataFile) -> Iterator[Line]:
    for image, text in rows(file):
        yield Line(image.path.name, text, decode_image(image.read(), image.label))


LABELS = Format([".labels"], read, companions=lambda file: [image for image, _ in rows(file)])
