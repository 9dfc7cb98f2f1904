"""From bytes to text, and what a file seems to be if it is not text."""

import codecs
import re
from collections.abc import Iterable, Iterator

from core.errors import InputError
from core.io.request import Request

HEAD_BYTES = 2**18

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNATURES = {
    rb"\x89PNG": "a PNG picture",
    rb"\xff\xd8\xff": "a JPEG picture",
    rb"GIF8[79]a": "a GIF picture",
    rb"II\*\0|MM\0\*": "a TIFF picture",
    rb"BM....\0\0\0\0": "a BMP picture",
    rb"RIFF....WEBP": "a WebP picture",
    rb"RIFF....WAVE|ID3[\x02-\x04]|OggS": "a sound file",
    rb"....ftyp": "a photo or video",
    rb"\s{0,9}%PDF": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb".{128}DICM": "a DICOM file",
    rb"PK\x03\x04|PK\x05\x06": "a zip archive or an Office document",
    rb"\xd0\xcf\x11\xe0": "an Office document",
    rb"Rar!|7z\xbc\xaf|BZh\d1AY|\xfd7zXZ|\x1f\x8b|.{257}ustar": "a compressed archive",
    rb"SQLite format": "an SQLite database",
    rb"\x7fELF|MZ\x90\0": "a program",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never opened because it can run code",
    rb"(?i:(\xef\xbb\xbf)?\s{0,99}<(!doctype html|html))": "a web page",
    rb"(\xef\xbb\xbf)?\s{0,99}<(\?xml|svg)": "an XML document",
    rb"(\xef\xbb\xbf)?\s{0,99}(\[\s{0,99})?\{\s{0,99}\"": "a JSON document",
    rb"version https://git-lfs": "a Git LFS pointer in place of the real file",
}
_CODE_PAGES = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp874"]


def detect_encoding(head: bytes, name: str) -> str:
    """The encoding of a file that starts with these bytes. Raises if the file is no text."""
    if not head:
        raise InputError(f"{name} is empty (0 bytes). Copy or export it again.")
    for signature, what in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{name} seems to be {what}, not a table of numbers. Export the data as CSV.")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head.rstrip(b"\0") or head  # a logger that loses power leaves zeros at the end
    even, odd = head[::2].count(0), head[1::2].count(0)
    encoding = "utf-16-le" if odd > len(head) / 3 > 9 * even else "utf-16-be" if even > len(head) / 3 > 9 * odd else ""
    start = head[:4096].decode(encoding or "latin-1", errors="replace")
    if len(re.findall(r"[\0-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InputError(f"{name} seems to be binary data in an unknown format. Export it as CSV, EDF or WFDB.")
    try:
        codecs.getincrementaldecoder(encoding or "utf-8")().decode(head)
    except UnicodeDecodeError:
        return encoding or _code_page(head)
    return encoding or "utf-8"


def _code_page(head: bytes) -> str:
    """Western text has lone accents among plain letters. Other scripts have runs, which statistics can tell apart."""
    foreign = b"\n".join(line for line in head.splitlines() if not line.isascii())[:20_000]
    if not re.search(rb"[\x80-\xff]{3}|([\x80-\xff][\x40-\xff]){2}[\x80-\xff]", foreign):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def encoding_notes(encoding: str) -> list[str]:
    """A note where the encoding was a guess."""
    note = f"The text is not Unicode and was read as {encoding}. If a name looks wrong, save the file as UTF-8."
    return [] if encoding.startswith("utf") else [note]


def decode(content: bytes, name: str) -> str:
    """A whole small file as text, with plain line ends."""
    return b"".join(as_utf8([content], detect_encoding(content, name))).decode(errors="replace")


def as_utf8(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    """The same text in UTF-8, with no byte-order mark and `\\n` for every kind of line end."""
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    first, after_return = True, False
    for raw in chunks:
        chunk = raw if encoding == "utf-8" else decoder.decode(raw).encode(errors="replace")
        if first or after_return:
            chunk = chunk.removeprefix(codecs.BOM_UTF8 if first else b"\n")
        first, after_return = False, chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield chunk.replace(b"\0", b"") if b"\0" in chunk else chunk


CHUNK_BYTES = 2**21


class TextFile:
    def __init__(self, request: Request) -> None:
        self.path = request.path
        with self.path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        self.encoding = detect_encoding(head, request.name)
        self.notes = encoding_notes(self.encoding)
        self.lines = b"".join(as_utf8([head], self.encoding)).decode(errors="replace").split("\n")
        if len(head) == HEAD_BYTES and len(self.lines) > 8:
            self.lines.pop()  # it may be cut

    def chunks(self) -> Iterator[bytes]:
        """The whole text in UTF-8."""
        with self.path.open("rb") as file:
            yield from as_utf8(iter(lambda: file.read(CHUNK_BYTES), b""), self.encoding)
