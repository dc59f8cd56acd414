"""Searchable PDF: the pages as they were, with invisible text."""

from hctr.errors import needing_full_install
from hctr.writers.documents import Files, ReadDocument


def pdf_files(document: ReadDocument) -> Files:
    with needing_full_install("documents"):
        from hctr.writers.pdf.searchable import encode_pdf

    yield "", encode_pdf(document)
