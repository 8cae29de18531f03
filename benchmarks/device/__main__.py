"""`python -m benchmarks device`, with its options."""

import argparse

from benchmarks import device

parser = argparse.ArgumentParser("python -m benchmarks.device", description=device.__doc__)
parser.add_argument("--cells", type=int, default=device.CELLS, help="at least so many")
parser.add_argument("--only", nargs="+", choices=device.COUNTS, default=list(device.COUNTS))
arguments = parser.parse_args()
device.main("cuda", arguments.cells, arguments.only)
