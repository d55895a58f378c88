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


def encoding_of(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:SAMPLE_BYTES]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.3 * len(high_bytes) and head.count(0) < 0.6 * len(head):
            return encoding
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
