"""Opening, decoding and encoding images."""

import io
import os
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, UnidentifiedImageError
from PIL.TiffImagePlugin import TiffImageFile

from hctr import limits
from hctr.errors import DataError
from hctr.imaging.colour import to_gray
from hctr.records import Gray, PageImage

WHITE = 255
# Only these decoders are used: Pillow would otherwise also hand PostScript to Ghostscript.
_SUFFIXES_BY_DECODER = {
    "PNG": [".png"],
    "JPEG": [".jpg", ".jpeg", ".jfif"],
    "BMP": [".bmp"],
    "TIFF": [".tif", ".tiff"],
    "WEBP": [".webp"],
    "PPM": [".pbm", ".pgm", ".pnm", ".ppm"],
    "GIF": [".gif"],
    "AVIF": [".avif"],
    "JPEG2000": [".jp2", ".j2k", ".jpx"],
}
IMAGE_SUFFIXES = frozenset({".heic", ".heif"}).union(*_SUFFIXES_BY_DECODER.values())
_BROKEN_STREAM = (OSError, EOFError, SyntaxError, RuntimeError)
_BROKEN_FIELD = (ValueError, TypeError, KeyError, OverflowError)
_HEIF_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"mif1", b"msf1")
_THUMBNAIL = 1
_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}

ImageLike = str | os.PathLike[str] | bytes | Image.Image | NDArray[Any]


def load_image(source: ImageLike, name: str = "image") -> Gray:
    """Grey pixels from a path, encoded bytes, a Pillow image or a grey, RGB or RGBA array."""
    if isinstance(source, str | os.PathLike):
        return decode_image(read_image_file(source), str(source))
    if isinstance(source, bytes):
        return decode_image(source, name)
    return to_gray(pixels_of(source, name))


def read_image_file(path: str | os.PathLike[str]) -> bytes:
    try:
        with Path(path).open("rb") as stream:
            if os.fstat(stream.fileno()).st_size > limits.FILE_BYTES:
                raise DataError(f"{path}: over {limits.FILE_BYTES >> 20} MB. Scale it down.")
            return stream.read()
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}. Give the path of an image.") from None


def pixels_of(source: object, name: str) -> PageImage:
    """Of a Pillow image or an array, in its colours."""
    if isinstance(source, Image.Image) and source.width and source.height:
        try:
            return _pixels(_upright(source))
        except (OSError, ValueError, SyntaxError, AssertionError):  # the last, if it was closed
            raise DataError(f"{name}: its file is damaged or closed. Open it again.") from None
    if isinstance(source, np.ndarray) and source.dtype == np.uint8 and source.size:
        if source.ndim == 2 or (source.ndim == 3 and source.shape[2] == 1):
            return source.reshape(source.shape[:2])
        if source.ndim == 3 and source.shape[2] in (3, 4):
            return _pixels(Image.fromarray(source))
    raise DataError(
        f"{name}: not an image. Give a path, encoded bytes, a Pillow image, or a uint8 array "
        "shaped height × width, with 1, 3 or 4 channels if any."
    )


def decode_image(content: bytes, name: str, upright: bool = True) -> Gray:
    is_tiff = content[:2] in (b"II", b"MM")
    if content.startswith(b"%PDF-") or (is_tiff and count_pages(content, name) > 1):
        raise DataError(
            f"{name}: a document of pages, where one image is needed. Save an image for each "
            "page, or use `hctr read --page`."
        )
    with open_image(content, name) as image:
        return to_gray(_pixels(_upright(image) if upright else image))


def _upright(image: Image.Image) -> Image.Image:
    """Unlike Pillow's own, this does not rewrite the EXIF, which fails where that is broken."""
    image.load()  # first, because a TIFF turns itself when it loads
    turn = _TURNS.get(orientation_of(image))
    return image if turn is None else image.transpose(turn)


def orientation_of(image: Image.Image) -> int:
    """As EXIF numbers it. 1 is upright."""
    try:
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    except (SyntaxError, ValueError, TypeError, struct.error):
        return 1


def count_pages(content: bytes, name: str) -> int:
    with open_image(content, name) as image:
        if not isinstance(image, TiffImageFile):
            return 1
        for index in range(image.n_frames - 1, 0, -1):
            image.seek(index)
            if not image.tag_v2.get(ExifTags.Base.NewSubfileType, 0) & _THUMBNAIL:
                return index + 1
        return 1


def decode_page(content: bytes, name: str, index: int = 0) -> PageImage:
    """Keeps colours, which can tell text from a background of the same brightness."""
    with open_image(content, name, index) as image:
        return _pixels(_upright(image))


def _decoders_for(content: bytes) -> tuple[str, ...]:
    if content[4:8] != b"ftyp" or content[8:12] not in _HEIF_BRANDS:
        return tuple(_SUFFIXES_BY_DECODER)
    import pi_heif  # only an iPhone's images need it

    pi_heif.register_heif_opener()
    return *_SUFFIXES_BY_DECODER, "HEIF"


@contextmanager
def open_image(content: bytes, name: str, index: int = 0) -> Iterator[Image.Image]:
    too_large = f"{name}: more than {limits.PIXELS:,} pixels. Scale it down or cut it into lines."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # broken EXIF is common and harmless
            image = Image.open(io.BytesIO(content), formats=_decoders_for(content))
            image.seek(index)
            if image.width * image.height > limits.PIXELS:
                raise DataError(too_large)
            yield image
    except Image.DecompressionBombError:
        raise DataError(too_large) from None
    except UnidentifiedImageError:
        raise DataError(f"{name}: not an image. Use PNG, JPEG, TIFF, HEIC or WebP.") from None
    except (*_BROKEN_STREAM, *_BROKEN_FIELD) as error:
        raise DataError(f"{name}: the image is damaged ({error}). Save it again.") from None


def _on_paper(image: Image.Image) -> Image.Image:
    if not image.has_transparency_data:
        return image
    layered = image.convert("RGBA")
    shades = layered.convert("L").histogram(layered.getchannel("A"))
    # White writing on nothing would vanish on white.
    is_all_light = 0 < sum(shades[200:]) == sum(shades) < image.width * image.height
    paper = Image.new("RGBA", image.size, "black" if is_all_light else "white")
    return Image.alpha_composite(paper, layered)


def _pixels(image: Image.Image) -> PageImage:
    if image.mode.startswith("I"):  # Pillow clips 16-bit values instead of scaling them
        values = np.asarray(image).astype(np.int64)
        # Scanners also keep 10, 12 or 14 bits in 16.
        bits = min(16, -(-int(values.max()).bit_length() // 2) * 2)
        return (values >> max(0, bits - 8)).clip(0, WHITE).astype(np.uint8)
    if image.mode == "F":
        levels = np.nan_to_num(np.asarray(image))
        return (levels * WHITE if levels.max() <= 1 else levels).clip(0, WHITE).astype(np.uint8)
    is_gray = image.mode in ("1", "L", "LA")
    image, mode = _on_paper(image), "L" if is_gray else "RGB"
    return np.asarray(image if image.mode == mode else image.convert(mode))


def check_line_shape(image: Gray, name: str) -> None:
    """Refuses a sliver, which would become enormous when scaled to a network's height."""
    height, width = image.shape
    if width > limits.LINE_ASPECT_RATIO * height:
        raise DataError(
            f"{name}: {width} × {height} pixels is more than {limits.LINE_ASPECT_RATIO} times as "
            "wide as it is high. Cut it into shorter lines."
        )


def encode_png(image: PageImage) -> bytes:
    return cv2.imencode(".png", image if image.ndim == 2 else image[..., ::-1])[1].tobytes()
