"""Finds the shard that kills its workers, and spares those that only ran beside it."""

from collections import Counter
from typing import Any

from lagsweep.schemas.errors import SweepError
from lagsweep.sweeps.execution.errands import Errand
from lagsweep.sweeps.execution.placement import Task, Workload
from lagsweep.sweeps.execution.sizing import OVERDUE_SECONDS

# A worker's death is held against every shard on it, and twice against a suspect that was alone.
_TO_SUSPECT = 2
_TO_CONVICT = 6
# No other shard starts during a trial, so that of a shard which takes hours must end sooner.
_TRIAL_SECONDS = 2 * OVERDUE_SECONDS


class Blame:
    def __init__(self) -> None:
        self.suspects: list[tuple[Workload, Any]] = []  # shards that are waiting for their trials
        self.trial: Task | None = None
        self._charges: dict[Workload, Counter[Any]] = {}

    def is_on_trial(self, task: Task) -> bool:
        return task is self.trial and task.age < _TRIAL_SECONDS

    def charge(self, tasks: list[Task]) -> None:
        """For the shards of one worker that has died. Each runs again, or fails its sweep."""
        on_trial = list(filter(self.is_on_trial, tasks))
        for task in tasks:
            if on_trial and task is not self.trial:
                task.sweep.returned.append(task.shard)
            else:
                self._charge(task, is_alone=bool(on_trial) or len(tasks) == 1)

    def _charge(self, task: Task, is_alone: bool) -> None:
        sweep = task.sweep
        shard = task.shard
        charges = self._charges.setdefault(sweep, Counter())
        charges[shard] += 2 if is_alone and charges[shard] >= _TO_SUSPECT else 1
        if charges[shard] < _TO_SUSPECT:
            sweep.returned.append(shard)
        elif charges[shard] < _TO_CONVICT:
            self.suspects.append((sweep, shard))
        else:
            culprit = "starting a device"
            if isinstance(sweep, Errand):
                culprit = "the analysis"
            elif shard.chunks:
                culprit = f"the shard of chunks {min(shard.chunks)} to {max(shard.chunks)}"
            sweep.error = SweepError(
                f"{culprit} killed its worker every time that it ran, most often for want of "
                "memory. See the workers' logs, then resume: finished shards are kept."
            )

    def forget(self, sweep: Workload) -> None:
        """Its suspects are handed back to it."""
        self._charges.pop(sweep, None)
        sweep.returned.extend(shard for owner, shard in self.suspects if owner is sweep)
        self.suspects = [pair for pair in self.suspects if pair[0] is not sweep]
        if self.trial and self.trial.sweep is sweep:
            self.trial = None
