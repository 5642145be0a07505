"""Reading and writing a user's files, and finding those that ship with netsim."""

import codecs
import os
import re
import shutil
import uuid
from pathlib import Path

import platformdirs

from netsim.errors import Fault, InputError, suggestion

MOST_BYTES = 512 * 2**20  # the largest file that is read
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that Windows-1252 lacks, pieces of UTF-8, and the runs that Asian, Arabic and Cyrillic code pages make.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]|\xa1[\xa1-\xfe]|[\xa1-\xff]{4}")


def read_text(path: Path) -> str:
    """Return a file's text with plain newlines, or raise InputError.

    The encoding may be UTF-8, UTF-16, UTF-32 or Windows-1252, which is what Western Windows programs save.
    """
    content = _read_bytes(path)
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError as error:
        if encoding or _NOT_WESTERN.search(content):
            message = "the text here is not UTF-8, UTF-16 or Windows-1252; save the file as UTF-8"
            raise InputError([Fault(message, file=str(path), line=content.count(b"\n", 0, error.start) + 1)]) from None
        text = content.decode("cp1252")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")  # the last is DOS's end-of-file mark


def _read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size <= MOST_BYTES:
            with path.open("rb") as stream:
                return stream.read(-1 if path.is_file() else MOST_BYTES)  # a pipe or a device may never end
    except (OSError, ValueError) as error:
        raise InputError([Fault(why_unreadable(path, error), file=str(path))]) from None
    raise InputError([Fault(f"the file is larger than {MOST_BYTES >> 20} MiB", file=str(path))])


def _wide_encoding(content: bytes) -> str | None:
    """Return the encoding if the first bytes show UTF-16 or UTF-32."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:  # UTF-16 without its mark
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return None


def why_unreadable(path: Path, error: Exception) -> str:
    """Return the message for a file that could not be opened. For a missing file, it suggests a similar name."""
    if isinstance(error, FileNotFoundError):
        try:
            hint = suggestion(path.name, [sibling.name for sibling in path.parent.iterdir() if sibling.is_file()])
        except OSError:
            hint = ""
        return f"no such file; {hint}" if hint.endswith("?") else "no such file"
    return f"cannot read it: {getattr(error, 'strerror', None) or error}"


def write_file(path: Path, content: bytes) -> None:
    """Write a file that the user asked for, or raise InputError with the reason why that failed."""
    try:
        write_whole(path, content)
    except OSError as error:
        raise InputError([Fault(f"cannot write it: {error.strerror}", file=str(path))]) from None


def write_whole(path: Path, content: bytes) -> None:
    """Write beside the target and then rename, so that nobody ever reads half a file."""
    path = path.resolve()
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        temporary.write_bytes(content)
        if path.is_file():
            shutil.copymode(path, temporary)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def shipped(folder: str) -> Path:
    """Return the folder `models` or `networks`. It is inside an installed package, and beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "data" / folder
    return installed if installed.is_dir() else package.parent / folder


def cache_folder() -> Path:
    """Return where property tables and compiled kernels are kept."""
    return Path(os.environ.get("NETSIM_CACHE") or platformdirs.user_cache_dir("netsim"))
