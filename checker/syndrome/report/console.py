"""Prints a report, with its verdicts in colour on a terminal."""

import os
import re
import sys

_COLOURS = {
    "holds:": "1;32",
    "ok": "32",
    "passed:": "1;32",
    "violated:": "1;31",
    "error:": "1;31",
    "FAILED": "1;31",
    "failed:": "1;31",
    "incomplete:": "1;33",
    "warning:": "33",
    "updated": "33",
    "skipped": "2",
}
_FIRST_WORD = re.compile(rf"^({'|'.join(_COLOURS)})(?= )", re.MULTILINE)


def show(text: str) -> None:
    """The text has been through `printable`. It is never read as markup."""
    if sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM", "dumb") != "dumb":
        text = _FIRST_WORD.sub(lambda match: f"\x1b[{_COLOURS[match[1]]}m{match[1]}\x1b[0m", text)
    print(text, flush=True)
