"""Text in any encoding and with any line ends, turned into UTF-8."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from obligor.errors import InvalidInputError
from obligor.intake.files.cells import quoted
from obligor.intake.files.unpack import FORMATS

_BLOCK = 2**22
_SAMPLE = 2**16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Windows and mainframe gateways write. Rarer code pages would win by chance on short files.
_CODE_PAGES = [
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("gb18030", "cp932", "cp949", "cp950", "cp850", "cp866"),
]
_WESTERN = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ€£¥°ºª§´’‘“”–—…«»¿¡\xa0")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_LONE_RETURN = re.compile(rb"\r(?!\n)")
_FOREIGN_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]{0,30}[\x80-\xff][\x40-\x7b\x80-\xff]{0,60}")
_AS_WESTERN = "obligor-western"


def _western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_AS_WESTERN, _western)


def as_utf8(path: Path, scratch: Path, encoding: str | None, notes: dict[str, str]) -> Path:
    """The file itself if it is clean UTF-8 with LF or CRLF line ends, or else such a copy."""
    with path.open("rb") as file:
        start = file.read(_SAMPLE)
    encoding = encoding or _wide_encoding(start)
    if encoding is None and len(_CONTROL.findall(start)) > 2 + len(start) // 50:
        raise InvalidInputError(f"The file is not a table in a known format. {FORMATS}")
    if encoding in (None, "utf-8") and _is_clean(path):
        return path
    errors = "strict"
    if encoding is None:
        encoding, errors = _guess(path, notes), _AS_WESTERN
    copy = scratch / "utf-8"
    _transcode(path, copy, encoding, errors)
    return copy


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            yield block + file.read(1) if block.endswith(b"\r") else block


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_clean(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for block in _blocks(path):
            decoder.decode(block[:1] if block.isascii() else block)
            if b"\0" in block or (b"\r" in block and _LONE_RETURN.search(block)):
                return False
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _guess(path: Path, notes: dict[str, str]) -> str:
    """Judge by the distinct words that are not ASCII, wherever in the file they stand."""
    words: dict[bytes, None] = {}
    for block in _blocks(path):
        lines = block.splitlines()[: -1 if len(block) >= _BLOCK else None]
        foreign = b"\n".join(line for line in lines if not line.isascii())
        words.update(dict.fromkeys(_FOREIGN_WORD.findall(foreign)))
        if len(words) > 5000:
            break
    broken = [word for word in words if "\ufffd" in word.decode(errors="replace")]
    if not broken:
        return "utf-8"
    if len(broken) <= len(words) / 2:
        example = quoted(broken[0].decode(errors=_AS_WESTERN))
        notes["encoding"] = (
            f"The text is UTF-8 with stray bytes, which were read as cp1252, as in {example} "
            "(option encoding)."
        )
        return "utf-8"
    encoding = _code_page(b" ".join(list(words)[:5000]))
    example = quoted(broken[0].decode(encoding, _AS_WESTERN))
    notes["encoding"] = (
        f"The file does not state its encoding. It was read as {encoding}, which gives {example}; "
        "if that is misspelt, set the option encoding."
    )
    return encoding


def _code_page(words: bytes) -> str:
    text = words.decode("cp1252", _AS_WESTERN)
    foreign = [letter for letter in text.lower() if not letter.isascii()]
    # Western words have an accent here and there; other scripts come out as unbroken runs.
    in_runs = sum(map(len, re.findall(r"[^\x00-\x7f]{3,}", text)))
    unusual = sum(letter not in _WESTERN for letter in foreign)
    # One odd sign is no reason to pick another script.
    if in_runs <= len(foreign) / 5 and (unusual <= len(foreign) / 20 or len(foreign) == 1):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _transcode(path: Path, copy: Path, encoding: str, errors: str) -> None:
    line = 1
    try:
        with (
            path.open(encoding=encoding, errors=errors, newline=None) as source,
            copy.open("wb") as out,
        ):
            while text := source.read(_SAMPLE):
                line += text.count("\n")
                out.write(text.replace("\0", "").encode())
    except UnicodeError:
        raise InvalidInputError(
            f"The file is not valid {encoding}, at or after line {line:,}. "
            "Set the option encoding to the one it was saved in."
        ) from None
