"""From a file's bytes to its lines, without holding them all."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator

MAX_LINE_CHARACTERS = 1 << 20
WINDOWS = "cp1252"

_CHUNK_BYTES = 1 << 20
_OTHER_FILES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook",
    b"%PDF": "a PDF",
}
# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class BadFileError(Exception):
    """The file cannot be read from this line on."""

    def __init__(self, text: str, line: int = 1) -> None:
        super().__init__(text)
        self.line = line


class Text:
    """This decodes a file, which may be gzipped.

    Bytes that its encoding lacks are read as U+FFFD, so that their cell can be named.
    """

    def __init__(self, data: bytes, encoding: str | None = None) -> None:
        self._data = data
        self.start = next(self._chunks(), b"")
        self.stated_encoding = encoding

    def _open(self, raw: io.BytesIO) -> io.BytesIO | gzip.GzipFile:
        return gzip.GzipFile(fileobj=raw) if self._data.startswith(b"\x1f\x8b") else raw

    def _chunks(self) -> Iterator[bytes]:
        stream = self._open(io.BytesIO(self._data))
        try:
            while chunk := stream.read(_CHUNK_BYTES):
                yield chunk
        except (OSError, EOFError, zlib.error) as error:
            raise BadFileError(f"the gzip data is damaged: {error}") from None

    def marked_encoding(self) -> str | None:
        """Return the encoding that a byte-order mark or the place of the zero bytes shows, or None."""
        if marked := next((name for mark, name in _MARKS.items() if self.start.startswith(mark)), None):
            return marked
        sample = self.start[:512]
        even, odd = sample[::2].count(0), sample[1::2].count(0)
        if max(even, odd) * 4 > len(sample):
            return "utf-16-le" if odd > even else "utf-16-be"
        return None

    def encoding(self) -> str:
        """Return the encoding that is marked, or else stated, or else guessed.

        It raises BadFileError for a workbook, a zip archive or a PDF.
        """
        for mark, what in _OTHER_FILES.items():
            if self.start.startswith(mark):
                raise BadFileError(f"this is {what}: save the table as CSV")
        return self.marked_encoding() or self.stated_encoding or self._guessed_encoding()

    def _guessed_encoding(self) -> str:
        # A UTF-8 file with one damaged byte stays UTF-8: as Windows-1252 its sound names would be garbled too.
        decoder, is_ascii = codecs.getincrementaldecoder("utf-8")("ignore"), True
        for chunk in self._chunks():
            if not decoder.decode(chunk).isascii():
                return "utf-8"
            is_ascii &= chunk.isascii()
        return "utf-8" if is_ascii else WINDOWS

    def lines(self, encoding: str, advance: Callable[[int], None] | None = None) -> Iterator[str]:
        """Yield the file's lines, with their line ends.

        `advance` is told now and then how many of the file's bytes are read.
        """
        raw, number = io.BytesIO(self._data), 0
        reader = io.TextIOWrapper(self._open(raw), encoding, errors="replace", newline="")
        try:
            while line := reader.readline(MAX_LINE_CHARACTERS):
                number += 1
                if advance is not None and not number % 1000:
                    advance(raw.tell())
                if len(line) == MAX_LINE_CHARACTERS:
                    raise BadFileError(f"the line has {MAX_LINE_CHARACTERS} characters or more", number)
                # Files that were joined have a mark in the middle, and DOS ended a file with ^Z.
                yield line.lstrip("\ufeff").removesuffix("\x1a")
        except (OSError, EOFError, zlib.error) as error:
            raise BadFileError(f"the gzip data is damaged: {error}", number + 1) from None
        except UnicodeError as error:
            raise BadFileError(f"this is not {encoding}: {error}", number + 1) from None
