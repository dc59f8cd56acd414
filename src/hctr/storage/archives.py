"""The files inside archives. No member is ever written under its own name."""

import errno
import lzma
import os
import posixpath
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from typing import IO, Any

from hctr import limits
from hctr.errors import DataError
from hctr.storage.data_files import ArchiveMember, DataFile, is_hidden
from hctr.storage.spool import Budget, Spool, open_slice

PASSWORD_VARIABLE = "HCTR_ARCHIVE_PASSWORD"
_SUFFIX = re.compile(
    r"(?i)(?:\.part\d+)?\.(tar\.(?:gz|bz2|xz|zst)|tgz|tbz2?|txz|tar|zip|rar|7z|alz|egg|gz|bz2|xz|zst"
    r"|z\d\d|(?:zip|7z|rar)\.\d{3})$"
)
_TOOLS = {"rar": "unrar x", "alz": "unalz", "egg": "unegg -x", "gz": "gunzip", "zst": "unzstd"}
_ENCRYPTED_FLAG, _UTF8_NAME_FLAG = 0x1, 0x800
# zipfile stops these two at a member's declared size. It would expand the others without bound.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_CHUNK_BYTES = 1 << 20

_Member = tuple[list[str], Callable[[], IO[bytes]]]
"""The names by which a list may call it, and what opens it."""


def archive_kind(file: DataFile) -> str:
    """Its suffix, or '' if it is no archive."""
    return match[1].lower() if (match := _SUFFIX.search(file.path.name)) else ""


def archive_stem(file: DataFile) -> str:
    return _SUFFIX.sub("", file.path.name)


def open_members(file: DataFile, stack: ExitStack) -> list[ArchiveMember]:
    """They can be read until `stack` closes."""
    kind, stream = archive_kind(file), stack.enter_context(file.open())
    if isinstance(file, ArchiveMember):  # seeking in a member would unpack it again and again
        if (depth := file.depth + 1) > limits.ARCHIVE_DEPTH:
            raise DataError(f"{file.label} lies in {file.depth} other archives. Unpack those.")
        copy, budget = _scratch(stack), file.budget
        for chunk in iter(lambda: file.read_from(stream, _CHUNK_BYTES, copy.tell()), b""):
            copy.write(chunk)
        stream = copy
    else:
        depth, budget = 1, Budget(stream.seek(0, os.SEEK_END))
    stream.seek(0)
    spool = Spool(_scratch(stack), budget, file.label)
    try:
        if kind == "zip":
            found = _zip_members(file, stream, spool)
        elif kind.startswith("t") and kind != "tar.zst":
            found = list(_tar_members(stream, spool, is_plain=kind == "tar"))
        elif kind in ("rar", "7z", "tar.zst"):
            found = list(_other_members(file, stream, spool))
        else:
            raise _unreadable(file, "is of a kind that hctr does not open")
    except (tarfile.TarError, EOFError, zlib.error, lzma.LZMAError, OSError, ValueError) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # not the archive's fault, as when the disk is full
        raise DataError(f"{file.label} is cut or damaged ({error}). Download it again.") from None
    visible = [own for own in found if not any(map(is_hidden, own[0][0].split("/")))]
    members = {name: opener for names, opener in visible for name in names}
    return [
        ArchiveMember(file.label, members, name, depth, budget, memo=file.memo)
        for name in sorted({names[0] for names, _ in visible})
    ]


def _scratch(stack: ExitStack) -> IO[bytes]:
    return stack.enter_context(tempfile.TemporaryFile())


def _unreadable(file: DataFile, problem: str) -> DataError:
    tool = _TOOLS.get(archive_kind(file), "7z x")
    return DataError(
        f"{file.label} {problem}. Unpack it with `{tool}`, into a folder of the same name."
    )


def _path(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/"))


def _decodings(name: bytes) -> list[str]:
    """A name that is not marked as UTF-8 is in its maker's code page."""
    names = []
    for encoding in ("utf-8", "gbk"):
        with suppress(UnicodeError):
            names.append(_path(name.decode(encoding)))
    return names or [_path(name.decode("cp437"))]


def _zip_members(file: DataFile, stream: IO[bytes], spool: Spool) -> list[_Member]:
    try:
        archive = zipfile.ZipFile(stream)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise DataError(
            f"{file.label}: the archive's index, at its end, is missing or damaged ({error}). "
            "Download it again."
        ) from None
    entries = [info for info in archive.infolist() if info.filename and not info.is_dir()]
    for info in entries:
        Budget(info.compress_size).spend(info.file_size, f"{file.label}/{info.filename}")
    locked = [info for info in entries if info.flag_bits & _ENCRYPTED_FLAG]
    if locked and not os.environ.get(PASSWORD_VARIABLE):
        raise _needs_password(file, "has a password")
    is_usual = all(info.compress_type in _METHODS for info in entries)
    if not is_usual or (locked and _libarchive()):  # zipfile decrypts too, but slowly
        return list(_other_members(file, stream, spool))
    if locked:
        archive.setpassword(os.fsencode(os.environ[PASSWORD_VARIABLE]))
        try:
            archive.open(locked[0]).close()
        except (RuntimeError, zipfile.BadZipFile):
            raise _needs_password(file, "has another password") from None
    spool.budget.spend(sum(info.file_size for info in entries), file.label)
    return [(_zip_names(info), partial(archive.open, info)) for info in entries]


def _zip_names(info: zipfile.ZipInfo) -> list[str]:
    with suppress(UnicodeError):
        if not info.flag_bits & _UTF8_NAME_FLAG:
            return _decodings(info.filename.encode("cp437"))
    return [_path(info.filename)]


def _needs_password(file: DataFile, problem: str) -> DataError:
    return DataError(f"{file.label} {problem}. Put it in the variable {PASSWORD_VARIABLE}.")


def _tar_members(stream: IO[bytes], spool: Spool, is_plain: bool) -> Iterator[_Member]:
    """A plain tar is read in place. A compressed one cannot seek, and is unpacked once."""
    is_plain = is_plain and stream.read(262)[257:] == b"ustar"
    stream.seek(0)
    with tarfile.open(fileobj=stream, mode="r:" if is_plain else "r:*") as archive:
        openers: dict[str, Callable[[], IO[bytes]]] = {}
        for entry in archive:
            spool.budget.spend(tarfile.BLOCKSIZE + entry.size * (not entry.isfile()), spool.label)
            if entry.islnk() and entry.linkname in openers:  # the second name of the same file
                openers[entry.name] = openers[entry.linkname]
            elif not entry.isfile():
                continue
            elif is_plain and not entry.issparse():
                openers[entry.name] = partial(open_slice, stream, entry.offset_data, entry.size)
            elif content := archive.extractfile(entry):
                openers[entry.name] = spool.add(iter(partial(content.read, _CHUNK_BYTES), b""))
            yield _decodings(os.fsencode(entry.name)), openers[entry.name]
        # tarfile takes a cut between two members, or a damaged header, for the end.
        archive.fileobj.seek(archive.offset)
        if archive.fileobj.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise EOFError("it has no end mark")
        while rest := archive.fileobj.read(_CHUNK_BYTES):  # a checksum follows the last byte
            spool.budget.spend(len(rest), spool.label)


def _libarchive() -> Any:
    """None if the system lacks the library, which its Python package does not bring."""
    try:
        import libarchive
    except (OSError, AttributeError, TypeError):  # which of them depends on the system
        return None
    return libarchive


def _other_members(file: DataFile, stream: IO[bytes], spool: Spool) -> Iterator[_Member]:
    if (libarchive := _libarchive()) is None:
        raise _unreadable(file, "needs the system's libarchive, which is not installed")
    stream.seek(0)
    password = os.environ.get(PASSWORD_VARIABLE) or None
    try:
        with libarchive.stream_reader(stream, passphrase=password) as archive:
            for entry in archive:
                spool.budget.spend(tarfile.BLOCKSIZE, file.label)
                if entry.isfile:
                    opener = spool.add(entry.get_blocks(_CHUNK_BYTES))
                    yield _decodings(os.fsencode(entry.pathname or "?")), opener
    except libarchive.ArchiveError as error:
        if "ncorrect passphrase" in (problem := str(error.msg)):
            raise _needs_password(file, "has another password") from None
        raise _unreadable(file, f"cannot be opened ({problem})") from None
