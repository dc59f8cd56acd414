"""Every registered model stores a program that imports these two names from here."""

from hctr.imaging.loading import check_line_shape, decode_image

__all__ = ["check_line_shape", "decode_image"]
