"""Every registered model stores a program that imports these names from here."""

from hctr.imaging.loading import check_line_shape, count_pages, decode_image, decode_page

__all__ = ["check_line_shape", "count_pages", "decode_image", "decode_page"]
