"""Keep users' text from acting on a terminal."""

import unicodedata
from typing import Any


def printable(value: Any) -> str:
    """Return text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(
        repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char
        for char in str(value)
    )
