"""Registers and spills of each catalog model's CUDA time loop, from NVRTC. Needs no GPU."""

from benchmarks.common import print_row, print_table
from lagsweep.schemas.catalog import catalog_names
from tests.support.nvrtc import ARCHITECTURES, build


def main(backend):
    print_table("registers (bytes spilt)", *ARCHITECTURES)
    for model in catalog_names():
        print_row(model, *("{} ({})".format(*build(model, name)) for name in ARCHITECTURES))
