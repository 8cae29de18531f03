"""The zoo hunts for wrong labels, on models that are not in the catalog.

    python -m benchmarks zoo
    python -m benchmarks.zoo [--seed 1] [--only published] [--kind piecewise] [--models REGEX]
                             [--workers 2] [--all] [--company]
    python -m benchmarks.zoo --dump NAME [--cell N] > spec.yaml

Both exit with 1 on a wrong label or figure. With `--company` there is no oracle: each smooth
structure is asked for in the other ways of `company.py`, and no cell's answer may change.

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

`everyday_generator.py` draws 44 more structures, of four models each, on linear axes that start at
zero or set a history. They have one state or up to twelve, Allee and Leslie-Gower terms, like parts
whose histories are nearly or exactly symmetric, states up to 1e5 from zero, a coefficient that
drifts up to 1e9 times slower than the rest, or diffusion.

The piecewise models have seasons, switches, pulses, stimuli that end, angles or stiffness. The
published ones are in `published/piecewise/`, credited in the same way and no more checked.
`piecewise_generator.py` adds such a term to each of eight further structures, of three models each.

The models of the kind `delays` have gamma, time-dependent, state-dependent or neutral delays. The
published ones are in `published/delays/`, and no more checked. `delay_generator.py` gives such a
form to the delay of nine further structures, of two models each.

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

A history on an invariant set is held there (`invariants.py`), and like parts must have met or
parted for good. `drift.py` and `spatial.py` say how those two kinds are settled.

The piecewise oracle
--------------------
`oracle/piecewise/` keeps that reading and those rules, and has a stepper of its own. The zoo tells
it the forcing period and when a stimulus ends; the product must read them from the equations.

- Its mesh divides the forcing period. A step is cut at each pulse, at each crossing of a threshold,
  found by bisection, and wherever a delay carries one of those on, up to the third derivative.
- Where both fields point at a threshold, the path slides by Filippov's rule. One that would slide
  along two at once is not settled.
- A stiff model is stepped by Radau IIA, each step checked against one of half the length. Halving
  the mesh divides the tolerance by 16.
- A forced run is judged once a period, and a pattern of n periods is the n-th subharmonic. It is
  judged by a section too, for motion that keeps its own time. If its transient magnifies a nudge of
  1e-5, sixteen nudged starts must all reach the same attractor.
- An angle is judged by sin(angle + 1), and its figures are not audited.

The oracle of delays
--------------------
`oracle/delays/` keeps the piecewise oracle's rules, and steps by RK4 on a fixed mesh.

- A delayed time may be any expression, and is read from the cubics. No breaking point is tracked,
  so a transient is of lower order. The zoo states a bound on the lags, and the run checks it.
- A past derivative is the slope of those cubics, on a mesh that divides its lag.
- A gamma_delay() has no helper states. It is the convolution of the density with the stored input,
  over 36 e-folds of its tail.

The audit
---------
Among the cells that the oracle settles:

- A **wrong label** is another `regime`, `failed` included, other `survivors`, or another
  `subharmonic`. A `subharmonic` of zero counts only under `converged`.
- A **wrong figure**, under `converged`, is a minimum, maximum or mean off by over 1e-3 of the
  amplitude (at rest, these or the equilibrium by 1e-3 of the value); a period off by 1e-3 of
  itself; a trough's logarithm off by 1e-3 of its depth; or a period for clearly irregular motion.
  A state that is no living population is also allowed a millionth of its peak.

**Undecided** cells are counted whether the oracle settles them or not. `--all` lists them, and
the right labels that are not `converged` although the oracle finds rest or a period.

What it does not try: `growth_rate`, `bistable`, and the equilibrium within a cycle. A cell that
blows up is not settled. A drift of under 2e-6 of the amplitude in a window escapes it, as does
chaos that ends only after its last window. The piecewise oracle takes no `integral()`, and misses a
threshold that is crossed twice within a step of both meshes. The oracle
of delays takes no `integral()`, switch, event or conserved total.
"""

import sys


def main(backend):
    # Imported here, so that the oracle and the models can be loaded without the product.
    from benchmarks.zoo.delay_generator import random_delay_models
    from benchmarks.zoo.everyday_generator import random_everyday_models
    from benchmarks.zoo.generator import random_models
    from benchmarks.zoo.hunt import hunt
    from benchmarks.zoo.models import published, published_delays, published_piecewise
    from benchmarks.zoo.piecewise_generator import random_piecewise_models

    smooth = published() + random_models(seed=1) + random_everyday_models(seed=1)
    piecewise = published_piecewise() + random_piecewise_models(seed=1)
    delays = published_delays() + random_delay_models(seed=1)
    if hunt(smooth + piecewise + delays, backend):
        sys.exit(1)
