"""The exceptions that lagsweep raises.

LagsweepError
├── SpecError          bad input: names the field, the cause and the remedy
│   └── LimitError     input past a named limit
├── BackendError       a backend is missing, or gave a wrong answer
├── SweepError         a sweep stopped before its last cell
│   └── StoreError     a cube is gone, damaged or out of reach
└── ServiceError       the service could not be reached, or refused a request
"""

import difflib
import warnings
from collections.abc import Iterable

_LONGEST_QUOTE = 60  # characters, so that a message fits a line or two
_MOST_CHOICES = 25  # listed in one message
_LEAST_LIKENESS = 0.6  # difflib's own default for a close match


class LagsweepError(Exception):
    """Base of every error that lagsweep raises on purpose."""


class SpecError(LagsweepError, ValueError):
    """Bad input. `field` is a dotted path into the spec; `column` counts from 1."""

    def __init__(self, problem: str, field: str = "", column: int | None = None) -> None:
        # Unpaired surrogates in quoted input could be neither printed nor sent.
        self.problem = problem.encode(errors="replace").decode()
        self.field = field.encode(errors="replace").decode()
        self.column = column
        super().__init__(self.problem, self.field, column)

    def __str__(self) -> str:
        where = f"{self.field}, column {self.column}" if self.column else self.field
        return f"{where}: {self.problem}" if where else self.problem


class LimitError(SpecError):
    """Input past a limit, which the message names."""

    limit = ""


class BackendError(LagsweepError):
    """A backend is unavailable or untrustworthy."""


class SweepError(LagsweepError):
    """A sweep stopped early. Its finished shards are kept."""


class StoreError(SweepError, OSError):
    """A cube's store is gone, damaged or out of reach."""


class ServiceError(LagsweepError):
    """The service could not be reached, or refused a request."""


def quoted(value: object) -> str:
    """A user's text, short enough for a message."""
    if isinstance(value, list | tuple | dict):
        return "a mapping" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) >= 10**_LONGEST_QUOTE:  # Python may refuse to print it
        return "a huge integer"
    text = str(value)
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - 3] + "..."
    return f"`{text}`"


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the near miss, or else the choices."""
    known = list(choices)
    word = word[:100].lower()
    anagrams = [name for name in known if sorted(name.lower()) == sorted(word)]
    close = anagrams or difflib.get_close_matches(word, known, n=1, cutoff=_LEAST_LIKENESS)
    if close:
        return f"Did you mean `{close[0]}`?"
    if not known:
        return "None is defined."
    if len(known) > _MOST_CHOICES:
        known = [*known[:_MOST_CHOICES], "..."]
    return f"Choose from: {', '.join(known)}."


def note(where: str, what: str) -> None:
    """Tells of a part of a file that is left out, or is not taken as it stands."""
    warnings.warn(f"{where}: {what}", RuntimeWarning, stacklevel=2)
