"""Bounds on input, far above real use. Past one, a file is refused before it costs much."""

PIXELS = 80_000_000
LINE_ASPECT_RATIO = 400
LINE_CHARACTERS = 5_000
PAGE_LINES = 10_000
PAGE_COVERAGE = 10
"""How many times over the boxes of its lines may cover a page."""
FORM_FIELDS = 500
GLYPH_PIXELS = 4_000_000
FILE_BYTES = 256 << 20
"""Of a file that is read whole. GNT files and archives are streamed."""
CORPUS_BYTES = 1 << 30
LIST_ROWS = 5_000_000
ROW_CHARACTERS = 50_000
XML_BYTES = 64 << 20
XML_TAGS = 1_000_000
JSON_BYTES = 4 << 30
JSON_DEPTH = 10_000
ARCHIVE_DEPTH = 4
ARCHIVE_EXPANSION = 250
ARCHIVE_FREE_BYTES = 32 << 20
"""Up to this size, an archive's content may be compressed however well."""
