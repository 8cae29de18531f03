"""Runs the product and the oracle over models, and prints what differs."""

import json
import time
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context

import lagsweep
from benchmarks.common import print_row, print_table
from benchmarks.zoo.audit import audit
from benchmarks.zoo.company import VARIANTS, applies, disagreements, plain_answers
from benchmarks.zoo.oracle.cache import answers

WRONG = ("wrong label", "wrong figure")
OPEN = ("undecided", "not converged", "not settled")


def by_structure(models):
    """Groups of models that share their equations, and so their compiled kernels."""
    groups = defaultdict(list)
    for model in models:
        groups[model.name.rstrip("abcdef") if _is_random(model) else model.name].append(model)
    return list(groups.values())


def _is_random(model):
    return model.family.startswith("random")


def examine(models, backend):
    """An Audit for each of the models, which share a structure."""
    audits = []
    for model, of_model in zip(models, answers(models), strict=True):
        started = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of undecided and failed cells, which are counted
            cube = lagsweep.run(model.spec, backend=backend, workers=1)
        audits.append(audit(model, cube, of_model))
        for cell in json.loads(cube.attrs["audit"])["cells"]:
            print(f"own audit: {model.name} {cell}", flush=True)
        audits[-1].counts["seconds"] = time.perf_counter() - started
    return audits


def _print_counts(name, counts):
    undecided = counts["undecided"] + counts["undecided and not settled"]
    print_row(
        name,
        counts["models"],
        f"{counts['cells']:,}",
        f"{counts['not settled']} ({counts['not settled'] / counts['cells']:.2%})",
        counts["wrong label"],
        f"{counts['wrong figure']} of {counts['converged']:,}",
        f"{undecided} ({undecided / counts['cells']:.2%})",
        counts["undecided"],
        f"{counts['seconds']:.0f}",
    )


def hunt(models, backend="auto", workers=None, shown=WRONG):
    """Prints each finding of the kinds `shown`, then a table. Returns the number of wrong cells."""
    groups = by_structure(models)
    families = defaultdict(Counter)
    with ExitStack() as stack:
        mapped = map
        if workers != 1:
            mapped = stack.enter_context(ProcessPoolExecutor(workers, get_context("spawn"))).map
        results = mapped(partial(examine, backend=backend), groups)
        for group, audits in zip(groups, results, strict=True):
            for model, result in zip(group, audits, strict=True):
                families[model.family].update(result.counts, models=1)
                for finding in result.findings:
                    if finding.kind in shown:
                        at = ", ".join(f"{k}={v:g}" for k, v in model.at(finding.cell).items())
                        where = f"{model.name} cell {finding.cell} ({at})"
                        print(f"{finding.kind}: {where}: {finding.detail}", flush=True)
    print()
    print_table(
        "family",
        "models",
        "cells",
        "not settled by the oracle",
        "wrong labels",
        "wrong figures, of converged cells",
        "undecided",
        "of those, settled by the oracle",
        "product's seconds",
    )
    total = Counter()
    for family, counts in families.items():
        _print_counts(family, counts)
        total.update(counts)
    _print_counts("all", total)
    return sum(total[kind] for kind in WRONG)


def _in_company(model, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plain = plain_answers(model)
        variants = [variant for variant in VARIANTS if applies(model, variant)]
        return {variant: disagreements(model, variant, seed, plain) for variant in variants}


def hunt_in_company(models, seed, workers=None):
    """For one smooth model of each structure. Prints what differs, and returns how many do."""
    models = [group[0] for group in by_structure(models) if group[0].kind == "smooth"]
    compared = Counter()
    differing = Counter()
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        results = pool.map(partial(_in_company, seed=seed), models)
        for model, by_variant in zip(models, results, strict=True):
            for variant, (n_cells, findings) in by_variant.items():
                compared[variant] += n_cells
                differing[variant] += len(findings)
                for cell, detail in findings:
                    print(f"{model.name} cell {cell} {model.at(cell)}: {detail}", flush=True)
    print()
    print_table("variant", "cells that both decide", "differ")
    for variant, n_cells in compared.items():
        print_row(variant, f"{n_cells:,}", differing[variant])
    return differing.total()
