"""How full a device's launches would be, in steps. These leave out `judge`, which takes none.

The real launcher labels one shard. The CUDA source runs on the host, with its atomics served as in
lockstep, for an A100's multiprocessors and the registers that ptxas reports.
"""

import math

import numpy as np

from lagsweep.kernels.devices.fallback import label_safely, prepare_device
from lagsweep.kernels.integrate.backends.cuda import CudaBackend
from lagsweep.sweeps.cubes.chunks import plan_chunks
from tests.support.emulator.modules import UnrolledModule
from tests.support.host_cupy import DEVICE_MODELS, REGISTERS_PER_MULTIPROCESSOR, WARP, HostCupy
from tests.support.nvrtc import model_resources, resources_of

# An A100.
ARCHITECTURE = "sm_80"
MULTIPROCESSORS = 108
MEMORY = 40 * 2**30
PARTITIONS = 4  # of a multiprocessor; each has its own registers, and holds whole warps
REGISTER_GRAIN = 256  # a warp's registers are allotted in multiples of this


class A100(HostCupy):
    """With the registers that ptxas reports for each kernel."""

    def __init__(self):
        super().__init__(
            UnrolledModule,
            multiprocessors=MULTIPROCESSORS,
            registers=self._ptxas,
            free_bytes=MEMORY,
        )
        self.used_registers = {}

    def _ptxas(self, code, options):
        for name, used in resources_of(code, options, ARCHITECTURE).items():
            self.used_registers[name] = used.registers
        return self.used_registers

    def empty(self, shape, dtype=float):
        """Not filled, so that what the histories never reach takes no memory."""
        return self.zeros(shape, dtype)

    def resident_threads(self, kernel, block_size):
        """As NVIDIA's occupancy calculator has it, apart from the launcher's own reckoning."""
        per_warp = math.ceil(self.used_registers[kernel] * WARP / REGISTER_GRAIN) * REGISTER_GRAIN
        warps = PARTITIONS * (REGISTERS_PER_MULTIPROCESSOR // PARTITIONS // per_warp)
        return MULTIPROCESSORS * (warps * WARP // block_size) * block_size

    def critical_path(self):
        """In steps. Launches follow one another, and each lasts as long as its longest thread."""
        stepping = [launch for launch in self.launches if launch.steps]
        for launch in stepping:
            resident = self.resident_threads(launch.name, launch.block_size)
            if launch.n_blocks * launch.block_size > resident:
                raise RuntimeError(f"`{launch.name}` has more threads than can run together")
        return sum(launch.longest for launch in stepping)


def in_chunk_order(problem):
    """The positions of all cells, as shards have them."""
    chunks = plan_chunks(problem)
    return np.concatenate([chunks.cells(index).ravel() for index in range(len(chunks))])


def count_launches(problem):
    """Details for a table, and the counts."""
    device = A100()
    cuda = CudaBackend(device)
    prepare_device(problem, cuda)
    device.launches.clear()
    label_safely(problem, cuda, problem.cells(in_chunk_order(problem)))
    walks = [launch for launch in device.launches if launch.name == "walk"]
    steps = sum(launch.steps for launch in walks)
    details = {
        "registers of `walk`": device.used_registers["walk"],
        "resident threads": f"{device.resident_threads('walk', walks[0].block_size):,}",
        "launches of `walk`": f"{len(walks):,}",
        "steps on the device": f"{steps:,}",
        "steps on its critical path": f"{device.critical_path():,}",
    }
    counts = {
        "threads_in_flight": round(steps / device.critical_path()),
        "warp_occupancy": round(steps / sum(launch.issued for launch in walks), 3),
    }
    return details, counts


def count_frames(problem):
    frame, kernel, model = max(
        (used.frame, kernel, model)
        for model in DEVICE_MODELS
        for kernel, used in model_resources(model, ARCHITECTURE).items()
    )
    return {"largest frame": f"`{kernel}` of {model}"}, {"largest_frame_bytes": frame}
