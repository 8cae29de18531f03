"""Who holds which token. No message here may quote a line of the file, which would be a secret."""

import hmac
import logging
import re
from pathlib import Path
from typing import NamedTuple

from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.jobs import JobInfo
from lagsweep.schemas.specs.documents import decode

_COMMENT = re.compile(r"(^|\s)#.*")
# The name may have spaces. A token has none, and is ASCII, as a header must be.
_LINE = re.compile(r"""(?P<name>\S.*?)(\s*[:,;=]\s+|\s+)(["']?)(?P<token>[!-~]+?)\3""")
_WITHOUT_SPACE = re.compile(r"^([^\s:,;]+)[:,;](?=\S+$)")  # as a spreadsheet saves it
# The end of a name whose token was left out, or a heading. Either would be a token that all know.
_NO_SECRET = re.compile(r"[A-Z][a-z]+([-']?[A-Z][a-z]+)*|(?i:tokens?)")
log = logging.getLogger("lagsweep.service")


class Caller(NamedTuple):
    name: str = ""  # empty for `LAGSWEEP_TOKEN`, and on a service without tokens
    has_all_rights: bool = True

    def may_change(self, job: JobInfo) -> bool:
        return self.has_all_rights or job.owner == self.name


def parse_tokens(text: str) -> tuple[dict[str, str], list[str]]:
    """The name for each token, and what is wrong with the lines that were left out."""
    names: dict[str, str] = {}
    shared = set()
    faults = []
    for number, line in enumerate(text.splitlines(), 1):
        if not (line := _COMMENT.sub("", line).strip()):
            continue
        match = _LINE.fullmatch(_WITHOUT_SPACE.sub(r"\1 ", line))
        if not match or not match["name"].isprintable():
            faults.append(f"line {number} is not a name, a space and a token in ASCII")
        elif _NO_SECRET.fullmatch(match["token"]):
            faults.append(f"line {number} ends in a surname or a heading, and not in a token")
        elif names.setdefault(match["token"], match["name"]) != match["name"]:
            shared.add(match["token"])
            faults.append(f"line {number} gives another person's token")
    return {token: name for token, name in names.items() if token not in shared}, faults


class People:
    """The file is read at every request, so a change holds at once."""

    def __init__(self, master_token: str | None, file: Path | None) -> None:
        self._master_token = master_token
        self._file = file
        self._content: bytes | None = None
        self._names: dict[str, str] = {}
        if faults := self._read():
            raise SpecError(f"{faults[0]}. Write lines such as `ada 3f9c2a7e5b1d`.", "--tokens")

    @property
    def need_tokens(self) -> bool:
        return bool(self._master_token or self._file)

    def _read(self) -> list[str]:
        """Returns what has newly gone wrong. A file that cannot be read admits nobody."""
        if self._file is None:
            return []
        try:
            content, unreadable = self._file.read_bytes(), []
        except OSError as error:
            content, unreadable = b"", [f"{self._file} cannot be read ({error.strerror})"]
        if content == self._content:
            return []
        self._content = content
        self._names = {}
        try:
            self._names, faults = parse_tokens(decode(content))
        except SpecError:
            faults = [f"{self._file} must be saved as UTF-8"]
        return unreadable + faults

    def bearer_of(self, given: bytes) -> Caller | None:
        for fault in self._read():
            log.warning("--tokens: %s, so it admits nobody", fault)
        names = [name for token, name in self._names.items() if _is(token, given)]
        is_master = self._master_token is not None and _is(self._master_token, given)
        return Caller("".join(names), is_master) if names or is_master else None


def _is(token: str, given: bytes) -> bool:
    return hmac.compare_digest(given, token.encode())
