"""The members of a zip archive. They are read in place, so none is ever written anywhere."""

import zipfile
from contextlib import ExitStack, suppress

from hctr import limits
from hctr.errors import DataError
from hctr.storage.data_files import DataFile, ZipMember, is_hidden

_UTF8_NAME_FLAG = 0x800
# zipfile stops these two at a member's declared size. It would expand the others without bound.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def open_members(file: DataFile, archives: ExitStack) -> list[DataFile]:
    stream = archives.enter_context(file.open())
    try:
        archive = zipfile.ZipFile(stream)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise DataError(
            f"{file.label}: the archive's index, at its end, is missing or damaged ({error}). "
            "Download it again."
        ) from None
    entries = [info for info in archive.infolist() if info.filename and not info.is_dir()]
    _check_expansion(file.label, sum(info.file_size for info in entries), stream.seek(0, 2))
    for info in entries:
        _check_expansion(f"{file.label}/{info.filename}", info.file_size, info.compress_size)
        if info.compress_type not in _METHODS:
            raise DataError(
                f"{file.label}/{info.filename} is not compressed by deflate. Unpack the archive."
            )
    visible = [info for info in entries if not any(map(is_hidden, _names(info)[0].split("/")))]
    members = {name: info for info in visible for name in _names(info)}
    names = sorted({_names(info)[0] for info in visible})
    return [ZipMember(archive, file.label, members, name, memo=file.memo) for name in names]


def _check_expansion(label: str, unpacked: int, packed: int) -> None:
    if unpacked > max(limits.ARCHIVE_FREE_BYTES, limits.ARCHIVE_EXPANSION * packed):
        raise DataError(
            f"{label} would expand to {unpacked >> 20:,} MB, more than "
            f"{limits.ARCHIVE_EXPANSION} times its size. If you trust it, unpack it yourself."
        )


def _names(info: zipfile.ZipInfo) -> list[str]:
    """A name not marked as UTF-8 is in its maker's code page, so a list may call it by either."""
    names = []
    if not info.flag_bits & _UTF8_NAME_FLAG:
        for encoding in ("utf-8", "gbk"):
            with suppress(UnicodeError):
                names.append(info.filename.encode("cp437").decode(encoding))
    return [name.replace("\\", "/") for name in names or [info.filename]]
