"""Which of a sweep's workers label on a device. Each device has one owner."""

from collections.abc import Collection

HERE = "this process"  # in place of a worker's address
DEVICE_HERE = "this process's device"


class Crew:
    """A worker is asked what devices it sees, is given one that is free, and builds its kernels.

    Not thread-safe.
    """

    def __init__(self) -> None:
        self.owners: dict[str, str] = {}  # by device; the sweeps of a dispatcher share this
        self.preparing: set[str] = set()  # workers that are answering or building
        self.ready: set[str] = set()  # those that have built their device's kernels
        self._devices = {HERE: ""}  # by worker, of those that have answered

    def has_answered(self, worker: str) -> bool:
        return worker in self._devices

    def device_of(self, worker: str) -> str:
        """Empty for one that labels on the CPU."""
        return self._devices.get(worker, "")

    @property
    def n_devices(self) -> int:
        return sum(map(bool, self._devices.values()))

    def assign(self, worker: str, offered: Collection[str]) -> None:
        """Gives it the device that it owns already, or else a free one, or else none."""
        own = [device for device in offered if self.owners.get(device) == worker]
        free = [device for device in offered if device not in self.owners]
        self._devices[worker] = device = next(iter(own + free), "")
        if device:
            self.owners[device] = worker
        self.ready.discard(worker)

    def replace(self, owner: str) -> None:
        """For one that has gone. Those without a device are asked again."""
        self.ready.discard(owner)
        self._devices = {HERE: ""} | {
            worker: device for worker, device in self._devices.items() if device and worker != owner
        }
