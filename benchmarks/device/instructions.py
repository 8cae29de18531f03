"""The share of a warp's lanes that are active, over the instructions of both kernels' PTX.

In each turn, a warp issues a basic block as often as its busiest thread runs it. That takes its
threads to meet again as soon as they can, so a real device does no better. `judge` is one turn.
"""

import ctypes
import re
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.device.launches import in_chunk_order
from lagsweep.kernels.devices.fallback import label_safely
from lagsweep.kernels.integrate.backends import cuda
from lagsweep.kernels.integrate.backends.compiler import find_compiler
from tests.support.emulator import modules, ptx
from tests.support.host_cupy import WARP, HostCupy
from tests.support.nvrtc import ptx_of

# One multiprocessor labels stretches of the grid, each of as many neighbours as it has threads.
_STRETCHES = 64
_STRETCH = 256
_MARK = "pmevent 1"  # an instruction that does nothing here, put at the start of each step
_LEAVES_BLOCK = re.compile(r"(@\S+ )?(bra|ret|exit)\b")


class _Counted(ptx.Translation):
    def __init__(self, text):
        super().__init__(text)
        self.lengths = []  # of the basic blocks, in instructions

    def _new_block(self):
        self.lengths.append(0)
        return f"enter_block({len(self.lengths) - 1});"

    def header(self, found):
        return super().header(found) + (self._new_block() if found["end"] == "{" else "")

    def label(self, found):
        return super().label(found) + self._new_block()

    def instruction(self, found):
        if found["text"] == _MARK:
            return "end_turn();"
        self.lengths[-1] += 1
        code = super().instruction(found)
        return code + self._new_block() if _LEAVES_BLOCK.match(found["text"]) else code


class CountingModule(modules.Module):
    issued = Counter()  # instructions times lanes, by kernel
    active = Counter()

    def __init__(self, code, options):
        marked = modules.TAKE_STEP.sub(rf'\g<0> asm volatile("{_MARK};");', code)
        translation = _Counted(ptx_of(marked, options, "compute_80"))
        source = re.sub(r"(current = thread; .*;) }", r"\1 end_turn(); }", translation.source())
        # Here a turn is a step, and accesses go unchecked, for speed.
        prelude = modules.files("thread", "ptx").replace("thread->turn++;", "")
        prelude += "#define checked(address, size, space) ((void*)(address))\n"
        prelude += Path(__file__).with_suffix(".h").read_text(encoding="utf-8")
        self.library = modules.PtxCompiler(**vars(find_compiler())).load(prelude + source)
        self._lengths = np.array(translation.lengths)

    def launch(self, name, n_blocks, block_size, arguments, allocations):
        n_threads = n_blocks * block_size
        n_turns = 1 + (name == "walk") * cuda._TURNS
        own = np.zeros((n_threads, len(self._lengths)), np.uint32)
        issued = np.zeros((n_threads // WARP * n_turns, len(self._lengths)), np.uint32)
        run = np.zeros(len(self._lengths), np.uint64)
        addresses = [array.ctypes.data for array in (own, issued, run)]
        (ctypes.c_uint64 * 5).in_dll(self.library, "tallies")[:] = *addresses, len(run), n_turns
        turns = super().launch(name, n_blocks, block_size, arguments, allocations)
        self.issued[name] += WARP * int(issued.sum(axis=0) @ self._lengths)
        self.active[name] += int(run @ self._lengths)
        return turns


def _module(code, options):
    is_counted = {"walk", "judge"} & modules.signatures(code).keys()
    return (CountingModule if is_counted else modules.SourceModule)(code, options)


def count_instructions(problem):
    positions = in_chunk_order(problem)
    n_stretches = min(_STRETCHES, len(positions) // _STRETCH) or 1
    cells = np.concatenate([part[:_STRETCH] for part in np.array_split(positions, n_stretches)])
    issued = CountingModule.issued
    active = CountingModule.active
    label_safely(problem, cuda.CudaBackend(HostCupy(_module)), problem.cells(cells))
    details = {
        f"`{name}`: share of the instructions issued, and of its lanes active": (
            f"{issued[name] / issued.total():.2f} and {active[name] / issued[name]:.2f}"
        )
        for name in ("walk", "judge")
    }
    return details, {"instruction_occupancy": round(active.total() / issued.total(), 3)}
