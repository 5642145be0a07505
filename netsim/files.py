"""Reading and writing a user's files, and finding those that ship with netsim."""

import codecs
import os
import re
import shutil
import uuid
from pathlib import Path

import platformdirs

from netsim.errors import Fault, InputError, suggestion

MOST_BYTES = 512 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that Windows-1252 lacks, pieces of UTF-8, and the runs that Asian, Arabic and Cyrillic code pages make.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]|\xa1[\xa1-\xfe]|[\xa1-\xff]{4}")


def read_text(path: Path) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and otherwise Windows-1252, which is what Western Windows programs save."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError([Fault(f"the file is larger than {MOST_BYTES >> 20} MiB", file=str(path))])
        with path.open("rb") as stream:
            content = stream.read(MOST_BYTES if not path.is_file() else -1)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError([Fault(why_unreadable(path, error), file=str(path))]) from None
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    if not encodings and b"\0" in content[:2]:  # UTF-16 without its mark
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    try:
        text = content.decode(encodings[0] if encodings else "utf-8-sig")
    except UnicodeDecodeError as error:
        if encodings or _NOT_WESTERN.search(content):
            message = "the text here is not UTF-8, UTF-16 or Windows-1252; save the file as UTF-8"
            raise InputError([Fault(message, file=str(path), line=content.count(b"\n", 0, error.start) + 1)]) from None
        text = content.decode("cp1252")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def why_unreadable(path: Path, error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        try:
            hint = suggestion(path.name, [other.name for other in path.parent.iterdir() if other.is_file()])
        except OSError:
            hint = ""
        return "no such file" + (f"; {hint}" if hint.endswith("?") else "")
    return f"cannot read it: {getattr(error, 'strerror', None) or error}"


def write_file(path: Path, content: bytes) -> None:
    try:
        write_whole(path, content)
    except OSError as error:
        raise InputError([Fault(f"cannot write it: {error.strerror}", file=str(path))]) from None


def write_whole(path: Path, content: bytes) -> None:
    """Write beside the target and then rename, so that nobody ever reads half a file."""
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        if path.is_file():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def shipped(folder: str) -> Path:
    """Return `models` or `networks`: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "data" / folder
    return installed if installed.is_dir() else package.parent / folder


def cache_folder() -> Path:
    """Return where property tables and compiled kernels are kept."""
    return Path(os.environ.get("NETSIM_CACHE") or platformdirs.user_cache_dir("netsim"))
