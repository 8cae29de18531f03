"""Counts how well the host would feed a GPU, on the flagship's ranges. It needs none."""

import json

from benchmarks.common import print_row, print_table
from benchmarks.device.host import count_host, count_scaling
from benchmarks.device.instructions import count_instructions
from benchmarks.device.launches import count_frames, count_launches
from benchmarks.device.shares import count_shares
from benchmarks.gpu.specs import flagship
from lagsweep.schemas.problems.loading import load

CELLS = 1_000_000  # the usual shard of a device
COUNTS = {
    "host": count_host,
    "scaling": count_scaling,
    "launches": count_launches,
    "instructions": count_instructions,
    "frames": count_frames,
    "shares": count_shares,
}
_LONGER = {"scaling": 10}  # times the cells


def main(backend, n_cells=CELLS, chosen=tuple(COUNTS)):
    print_table("what", "count")
    counts = {}
    for name in chosen:
        details, own = COUNTS[name](load(flagship(n_cells * _LONGER.get(name, 1))))
        counts |= own
        for row in details.items():
            print_row(*row)
    print()
    print(json.dumps(counts))
