"""Which of a cluster's workers run this release. No other may compute a cell."""

import asyncio
import logging
import math
import time
from concurrent.futures import Future, wait
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from lagsweep.schemas.errors import SweepError
from lagsweep.schemas.version import VERSION

if TYPE_CHECKING:
    from distributed import Client

# Asked through a function of the standard library, which any worker can unpickle.
_QUESTION = "lagsweep:__version__"
_PROMPT_SECONDS = 0.1  # a slower answer is picked up at a later look, and holds nothing up
_ANSWER_SECONDS = 30  # after which the question is put again
_RESTART_SECONDS = 60  # a fit worker that was here so recently is likely to be back
_MOST_NAMED = 3
log = logging.getLogger("lagsweep")

Workers = dict[str, dict[str, Any]]  # by address, as the scheduler describes them


class Screening:
    """Asks each worker once. Not thread-safe."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._answers: dict[tuple[str, str], Future[str]] = {}
        self._faults: list[str] = []
        self._last_fit = -math.inf
        self.is_waiting = False

    def fit(self, workers: Workers) -> Workers:
        """Those that are known to run this release."""
        # A process that comes back at the same address has a new scratch folder.
        present = {(address, info["local_directory"]) for address, info in workers.items()}
        self._answers = {key: self._answers[key] for key in present & self._answers.keys()}
        asked = {key: self._ask(key[0]) for key in present - self._answers.keys()}
        wait(asked.values(), _PROMPT_SECONDS)
        self._answers |= asked

        heard = {}  # each worker's fault, by address
        for key, answer in list(self._answers.items()):
            if not answer.done():
                continue
            if answer.cancelled() or answer.exception():
                del self._answers[key]
            else:
                heard[key[0]] = answer.result()
        faults = set(heard.values()) - {""}
        fit = {address: info for address, info in workers.items() if heard.get(address) == ""}
        for fault in faults.difference(self._faults):
            log.info("%s", fault)
        self._faults = sorted(faults)
        self.is_waiting = len(heard) < len(workers)
        if fit:
            self._last_fit = time.monotonic()
        return fit

    @property
    def complaint(self) -> str:
        """Names those that get no work. Empty if there are none."""
        if not self._faults:
            return ""
        named = self._faults[:_MOST_NAMED]
        if len(self._faults) > _MOST_NAMED:
            named.append(f"and {len(self._faults) - _MOST_NAMED} more are unfit")
        return (
            f"{'; '.join(named)}. Install lagsweep {VERSION} there and restart it, then resume: "
            "it was given no work."
        )

    @property
    def is_hopeless(self) -> bool:
        """Whether there are workers, and none that could do the work."""
        is_restarting = time.monotonic() - self._last_fit < _RESTART_SECONDS
        return bool(self._faults) and not self.is_waiting and not is_restarting

    def _ask(self, address: str) -> Future[str]:
        question = asyncio.wait_for(_fault_of(self._client, address), _ANSWER_SECONDS)
        loop: Any = self._client.loop
        return asyncio.run_coroutine_threadsafe(question, loop.asyncio_loop)


async def _fault_of(client: "Client", address: str) -> str:
    """Why the worker must get no work; empty if it may. Raises if it cannot be reached."""
    try:
        release = (await client.run(resolve_name, _QUESTION, workers=[address]))[address]
    except (ImportError, AttributeError) as error:
        return f"the worker at {address} has no lagsweep ({error})"
    if release != VERSION:
        return f"the worker at {address} has lagsweep {release}"
    try:
        await client.run_on_scheduler(resolve_name, _QUESTION)  # it unpickles every task
    except (ImportError, AttributeError) as error:
        return f"the scheduler at {client.scheduler.address} has no lagsweep ({error})"
    return ""


def check_cluster(client: "Client") -> None:
    """Raises unless every worker that is there now runs this release."""
    screening = Screening(client)
    while True:
        screening.fit(client.scheduler_info(n_workers=-1)["workers"])
        if screening.complaint:
            raise SweepError(screening.complaint)
        if not screening.is_waiting:
            return
        time.sleep(_PROMPT_SECONDS)
