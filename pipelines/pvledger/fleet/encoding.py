"""Text in whatever encoding it was saved."""

import codecs
import re

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SAMPLE_BYTES = 1 << 16
# A Western accent read as cp932 gives one kanji inside a Latin word, which Japanese never has.
JAPANESE = re.compile(r"[\u3000-\u9fff]{2}|(?<![a-zA-Z])[\u3000-\u9fff](?![a-z])|[℃㎡\uff01-\uff5e]")
# Other code pages often decode as cp932 too: into lone kanji, half-width kana and private characters.
JAPANESE_PAIR = re.compile(r"[\u2000-\u9fff\uff01-\uff5e]{2}")
MISREAD = re.compile(r"[\uff61-\uff9f\ue000-\uf8ff]")


def exact_text(data: bytes) -> str:
    """For settings, where no character may be lost or guessed: Unicode or cp932, else UnicodeError."""
    if encoding := _marked(data):
        return data.decode(encoding)
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode("cp932")
        if len(JAPANESE_PAIR.findall(text)) * 2 <= len(MISREAD.findall(text)):
            raise
        return text


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zeros, give away."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:SAMPLE_BYTES]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.3 * len(high_bytes) and head.count(0) < 0.6 * len(head):
            return encoding
    return None


def encoding_of(data: bytes) -> str:
    """For data, where a damaged byte must cost only its row."""
    if marked := _marked(data):
        return marked
    head = data[:SAMPLE_BYTES]
    if head.isascii() and not data.isascii():
        first = re.search(rb"[\x80-\xff]", data)
        head = data[first.start() if first else 0 :][:SAMPLE_BYTES]
    for encoding in ("utf-8", "euc_jp", "cp932"):
        text = head.decode(encoding, "replace")
        # A few bytes may be damaged, or cut by the sample's end.
        whole = text.count("\ufffd") <= 0.1 * (len(text) - len(text.encode("ascii", "ignore")))
        if whole and (encoding == "utf-8" or JAPANESE.search(text)):
            return encoding
    return "cp1252"
