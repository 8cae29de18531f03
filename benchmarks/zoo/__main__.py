"""Hunts for wrong labels, and exits with 1 if it finds a wrong label or figure."""

import argparse
import dataclasses
import re
import sys

import yaml

from benchmarks.zoo.delay_generator import random_delay_models
from benchmarks.zoo.everyday_generator import random_everyday_models
from benchmarks.zoo.generator import random_models
from benchmarks.zoo.hunt import OPEN, WRONG, hunt, hunt_in_company
from benchmarks.zoo.models import published, published_delays, published_piecewise
from benchmarks.zoo.piecewise_generator import random_piecewise_models

parser = argparse.ArgumentParser("python -m benchmarks.zoo", description=__doc__)
parser.add_argument("--seed", type=int, default=1, help="of the random models")
parser.add_argument("--only", choices=("published", "random"))
parser.add_argument("--kind", choices=("smooth", "piecewise", "delays"))
parser.add_argument("--models", default="", metavar="REGEX", help="those whose name or family fits")
parser.add_argument("--workers", type=int, help="processes; one per core by default")
parser.add_argument("--backend", default="auto")
parser.add_argument("--company", action="store_true", help="run the checks that need no oracle")
parser.add_argument("--all", action="store_true", help="list the cells that either leaves open")
parser.add_argument("--dump", metavar="NAME", help="print that model's spec as YAML, and stop")
parser.add_argument("--cell", type=int, help="with --dump: narrow the grid to this cell")


def dump(model, cell):
    if cell is not None:
        if not 0 <= cell < model.n_cells:
            parser.error(f"--cell: {model.name} has cells 0 to {model.n_cells - 1}")
        model = dataclasses.replace(model, grid={k: [v] for k, v in model.at(cell).items()})
    print(yaml.safe_dump(model.spec, sort_keys=False, default_flow_style=None, width=100), end="")


if __name__ == "__main__":
    arguments = parser.parse_args()
    models = []
    if arguments.only != "random":
        models += published() + published_piecewise() + published_delays()
    if arguments.only != "published":
        models += random_models(arguments.seed) + random_piecewise_models(arguments.seed)
        models += random_delay_models(arguments.seed) + random_everyday_models(arguments.seed)
    if arguments.kind:
        models = [m for m in models if m.kind == arguments.kind]
    pattern = f"^{re.escape(arguments.dump)}$" if arguments.dump else arguments.models
    models = [m for m in models if re.search(pattern, m.name) or re.search(pattern, m.family)]
    if not models:
        parser.error("no model has such a name. See benchmarks/zoo/published/, or try random-00a")
    if arguments.dump:
        dump(models[0], arguments.cell)
    elif arguments.company:
        sys.exit(1 if hunt_in_company(models, arguments.seed, arguments.workers) else 0)
    else:
        shown = (*WRONG, *OPEN) if arguments.all else WRONG
        sys.exit(1 if hunt(models, arguments.backend, arguments.workers, shown) else 0)
