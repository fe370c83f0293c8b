"""Text files, in whatever encoding people and spreadsheets save them."""

import codecs
import os
import re

from jaxrad.records.checks import InputError

MAX_TEXT_BYTES = 20_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: str | os.PathLike[str]) -> str:
    """Decode by the byte-order mark, else as UTF-16 if it looks so, UTF-8, or Windows-1252."""
    with open(path, "rb") as file:
        raw = file.read(MAX_TEXT_BYTES + 1)
    if len(raw) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is larger than the {MAX_TEXT_BYTES // 10**6} MB limit for text files"
        )
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) / 3:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Code pages differ only outside ASCII, where a table has no more than a degree sign.
        text = raw.decode("cp1252" if encoding.startswith("utf-8") else encoding, errors="replace")
    text = text.rstrip("\x1a").replace("\ufeff", "").replace("\u200b", "")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise InputError(f"{path} holds binary data of a kind that is not read here")
    return text
