"""The zoo hunts for wrong labels, on models that are not in the catalog.

    python -m benchmarks zoo
    python -m benchmarks.zoo [--seed 1] [--only published] [--models REGEX] [--workers 2] [--all]
    python -m benchmarks.zoo --dump NAME [--cell N] > spec.yaml

Both exit with 1 on a wrong label or figure.

The models
----------
`published/` has a file for each field. A model is credited by the name under which the field knows
it. Its equations and its credit were written from general knowledge, and were NOT checked against
the papers; some are rescaled or simplified. Parameter values, histories and grids are ours. So
they are test inputs, and no source on those papers. `models.published()` loads them, each with a
`spec` that `lagsweep.run` takes.

`generator.py` draws 55 structures from a seed: food webs, chemostats, closed ecosystems and
epidemics with a conserved total, gene circuits and neural networks, of one to five states and up to
three delays. Each structure gives six models. These SHARE THEIR EQUATION TEXT, and so one compiled
kernel, and differ in every coefficient (zero switches a term off), delay, time scale, history and
axis. Their states' time scales are 1, 1, 3, 10, 100 and 1,000 apart. The last two have smaller
grids. Another seed draws other structures.

The oracle
----------
`oracle/` imports nothing from lagsweep. It reads the equations with Python's parser and steps them
by RK4 at a fixed step, with a cubic Hermite history. Populations are held in logarithms, and their
quotients are differences of logarithms, so a trough may have any depth. An `integral()` is
recomputed by quadrature twice in each of its spans. A conserved total, which the zoo states and the
product is not told, is held at its first value. It finds no equilibria or roots, and takes no
shortcut. A run whose estimated error is too large starts again from the history at a shorter step.

A run is watched in windows, each as long as all before it, up to four million steps.

- A population is **lost** if it is 20 e-folds under its start and falls no more slowly than before,
  while the others have settled. Where populations are divided by one another, no lost one may be
  gaining on another.
- It is **at rest** if a window's range is under 1e-5 and has shrunk thirtyfold, or is at rounding.
  Each window begins with a kick of 1e-11, so that rounding cannot hold an unstable equilibrium.
- It is **periodic** if its crossings of a section repeat, and the period, extremes and MEANS change
  by under 3e-5 of the amplitude over each of two doublings of the time, the change not growing.
- It is **irregular** if, after half a million steps, 500 crossings or more show no period and no
  trend, and the range has held for three windows.

Then the cell is run again at half the step, for up to twice the steps. It is settled only if both
runs agree on the motion, on who is lost, and on the figures to 3e-4. Otherwise it is **not
settled**, and counted apart. Answers are cached by model, grid and the oracle's own code, in the
user's cache folder `lagsweep-zoo`, or in `LAGSWEEP_ZOO_CACHE`.

The audit
---------
Among the cells that the oracle settles:

- A **wrong label** is another `regime`, `failed` included, or other `survivors`.
- A **wrong figure**, under `converged`, is a minimum, maximum or mean off by over 1e-3 of the
  amplitude (at rest, these or the equilibrium by 1e-3 of the value); a period off by 1e-3 of
  itself; a trough's logarithm off by 1e-3 of its depth; or a period for clearly irregular motion.
  A state that is no living population is also allowed a millionth of its peak.

**Undecided** cells are counted whether the oracle settles them or not.

What it does not try: delays of zero, unbounded models, spatial models, `growth_rate`, `bistable`,
and the equilibrium within a cycle. A drift of under 2e-6 of the amplitude in a window escapes it,
as does chaos that ends only after its last window. Its kick would move a history that lies exactly
on an unstable equilibrium, so no model may start on one.
"""

import sys


def main(backend):
    # Imported here, so that the oracle and the models can be loaded without the product.
    from benchmarks.zoo.generator import random_models
    from benchmarks.zoo.hunt import hunt
    from benchmarks.zoo.models import published

    if hunt([*published(), *random_models(seed=1)], backend):
        sys.exit(1)
