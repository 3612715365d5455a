"""What agencies write in place of a number, or beside one."""

import re

#: A small count that was withheld.
SUPPRESSED = re.compile(
    r"suppressed|masked|redacted|confidential|\*+|\(?[sd]\)?|\[c\]|: ?c|dsu"
    r"|(?:<=?|≤|less than|fewer than) ?[\d.,]+ ?%?[*†]*|\d+ or (?:fewer|less)"
)
_MISSING = re.compile(
    r"unreliable|missing|(?:data )?not (?:available|applicable|reported|published|shown|calculated)|no data|unknown"
    r"|insufficient(?: data)?|unavailable|n\.? ?/?[ad]\.?|nan|<?null>?|none|<na>|\(x\)|\[[a-z]\]|\.{1,3}|\.[a-z]|…"
    r"|[-–—]+|[?:]|: [a-z]{1,3}|#[a-z/0]+[!?]?"
)
# The rest could as well be categories, and count only in a column that is plainly one of numbers.
LOOSE_MARK = re.compile(r"[xnf/^~†‡§¶#]|np|nr|n\.p\.|ns")
SMALL_RANGE = re.compile(r"[01] ?(?:-|–|to) ?\d\d?")
BOUND = re.compile(r"(?:>=?|≥|over |more than ) ?(.+)|(.*\d%?(?= ?\+| or more)|[\d,]*00(?=-)) ?(?:\+|-| or more)")
FLAGGED = re.compile(r"(.*[\d%])(?: ?[*†‡§¶#^]+| [bdefprsuv]{1,3}| ?[(\[][a-z][)\]]|e)")


def is_mark(text: str) -> bool:
    """Whether the text stands for a missing value, wherever it is found."""
    folded = text.strip().casefold()
    return not folded or bool(SUPPRESSED.fullmatch(folded) or _MISSING.fullmatch(folded))


def is_suppressed(text: str) -> bool:
    """Return whether a mark stands for a count that was too small to publish."""
    return bool(SUPPRESSED.fullmatch(text.casefold()) or SMALL_RANGE.fullmatch(text))
