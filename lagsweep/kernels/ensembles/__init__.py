"""Ensembles of paths with noise, at fixed steps. docs/noise.md has the method.

One step is stated once, in `method.py`, and printed for every backend:

    equations.py    the model in Itô's form, and how each state is stepped
    arithmetic.py   straight-line code, over numbers that keep an exponent of their own
    method.py       the step, which keeps `totals.py`; `watching.py` adds measures on the way
    program.py      that step as C++ and as Python

    randomness.py   Philox, and normal deviates
    starts.py       the paths before their first step
    launching.py    the loop over the steps, on each backend

    steps.py        a cell's first guess at its step, and steps that divide its delays
    faces.py        the states that must be rare together, for one of them to stay rare
    moments.py      what each replicate says, and its scatter
    pilot.py        the first replicates of a cell, which settle its step and its trials
    tallies.py      all its replicates, in parts
    fates.py        whether each population is lost
    verdicts.py     the cube's variables
    sampling.py     paths, and survival curves
"""
