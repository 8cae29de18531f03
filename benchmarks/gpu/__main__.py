"""`python -m benchmarks gpu`, with its options."""

import argparse
from pathlib import Path

from benchmarks import gpu
from benchmarks.gpu.parts import FULL, PARTS, REPORT, SMALL, prove

parser = argparse.ArgumentParser("python -m benchmarks.gpu", description=gpu.__doc__)
parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART", help=", ".join(PARTS))
parser.add_argument("--small", action="store_true", help="few models and cells")
parser.add_argument("--stand-in", action="store_true", help="emulate a device on the CPU")
parser.add_argument("--report", type=Path, default=REPORT)
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(PARTS)}")
sizes = SMALL if arguments.small else FULL
raise SystemExit(prove(sizes, arguments.parts, arguments.stand_in, arguments.report))
