"""Random models from a seed.

A structure is an equation text in which every number is a parameter. Each structure is given
several models, whose coefficients, delays, time scales, history and grid are drawn afresh. They
share one compiled kernel, which is what makes some hundreds of models affordable.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

from benchmarks.zoo.models import Model, axis, rounded

STRUCTURES = 55
_MOST_DELAYS = 3
# The ratio of the fastest state's time scale to the slowest's, for each model of a structure,
# with the shape of its grid. A fixed step makes a wide spread dear, so those grids are smaller.
_SPREADS = ((1, (10, 9)), (1, (10, 9)), (3, (10, 9)), (10, (10, 9)), (100, (7, 6)), (1000, (4, 4)))


@dataclass
class Structure:
    """Equations under construction. Rates are per `pace`, and delays in the fastest time scale."""

    rng: np.random.Generator
    n_delays: int
    terms: dict = field(default_factory=dict)  # state: the signed terms of its rate
    roles: dict = field(default_factory=dict)  # a model's keys: prey, predators, bounds
    ranges: dict = field(default_factory=dict)  # parameter: (low, high, the chance of zero)
    paces: list = field(default_factory=list)
    delays: list = field(default_factory=list)
    levers: list = field(default_factory=list)  # the parameters that make good axes
    conserved: dict = field(default_factory=dict)
    # For everyday_generator.py.
    shape: tuple = ()  # of the grid
    axes: dict = field(default_factory=dict)  # that the structure is there to sweep
    history: dict = field(default_factory=dict)  # where it is not simply a parameter
    hints: dict = field(default_factory=dict)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def chance(self, probability):
        return self.rng.random() < probability

    def number(self, letter, low, high, off=0.0, lever=False):
        """A new parameter, log-uniform over a range, or zero with the chance `off`."""
        name = f"{letter}{len(self.ranges) + 1}"
        self.ranges[name] = (low, high, off)
        if lever:
            self.levers.append(name)
        return name

    def pace(self):
        self.paces.append(f"pace{len(self.paces) + 1}")
        return self.paces[-1]

    def lag(self, probability=0.6):
        """A delay's name, or None. Once the structure has all of its delays, they are reused."""
        if len(self.delays) < self.n_delays and self.chance(max(probability, 0.7)):
            self.delays.append(f"tau{len(self.delays) + 1}")
            return self.delays[-1]
        return self.pick(*self.delays) if self.delays and self.chance(probability / 2) else None

    def state(self, name, role=None):
        self.terms[name] = []
        self.ranges[f"{name}_start"] = (0.4, 5, 0) if name in ("N", "S") else (0.03, 0.8, 0)
        if role == "bounds":
            self.roles.setdefault("bounds", {})[name] = [0, None]
        elif role:
            self.roles.setdefault(role, []).append(name)
        return name


def ago(state, lag):
    return f"{state}(t - {lag})" if lag else state


def _response(s, forms):
    """A function of the prey's and the predator's text, for what is eaten in unit time."""
    a = s.number("a", 0.4, 3, lever=True)
    h = s.number("h", 0.2, 3)
    form = s.pick(*forms)
    w = s.number("w", 0.1, 2) if form == "beddington" else None
    text = {
        "linear": "{a}*{x}*{y}/(1 + {h})",
        "holling2": "{a}*{x}*{y}/(1 + {h}*{x})",
        "holling3": "{a}*{x}^2*{y}/(1 + {h}*{x}^2)",
        "beddington": "{a}*{x}*{y}/(1 + {h}*{x} + {w}*{y})",
        "ratio": "{a}*{x}*{y}/({y} + {h}*{x})",
    }[form]
    return lambda x, y: text.format(a=a, h=h, w=w, x=x, y=y)


def _growth(s, x):
    """A population's own bounded growth."""
    r = s.number("r", 0.4, 1.6, lever=True)
    capacity = s.number("K", 0.5, 4, lever=True)
    lag = s.lag()
    past = ago(x, lag)
    form = s.pick("logistic", "logistic", "allee", "ricker", "hill", "memory")
    if form == "allee":
        threshold = s.number("A", 0.03, 0.3, lever=True)
        return f"2*{r}*{x}*({x}/({x} + {threshold}) - 0.3 - 0.7*{past}/{capacity})"
    if form == "logistic" or (form == "memory" and not lag):
        crowding = s.number("c", 0.1, 0.8)
        return f"{r}*{x}*(1 - ({past} + {crowding}*{x})/{capacity})"
    if form == "memory":
        crowding = s.number("c", 0.05, 0.4)
        return f"{r}*{x}*(1 - (integral({x}, {lag})/{lag} + {crowding}*{x})/{capacity})"
    births = s.number("b", 0.8, 20 if form == "ricker" else 3, lever=True)
    if form == "ricker":
        return f"{r}*({births}*{past}*exp(-{past}/{capacity}) - {x})"
    steepness = s.number("n", 2, 10, lever=True)
    return f"{r}*({births}*{past}/(1 + ({past}/{capacity})^{steepness}) - {x})"


def food_web(s, n):
    """Competing prey, and predators that each eat one or two of the species before them."""
    n_prey = 1 if n == 1 else s.pick(1, 1, min(2, n), min(3, n - 1))
    species = [s.state(f"x{i + 1}", "prey") for i in range(n_prey)]
    for x in species:
        s.terms[x].append(_growth(s, x))
    for x, rival in itertools.permutations(species, 2):
        strength = s.number("q", 0.1, 1, off=0.2, lever=True)
        s.terms[x].append(f"-{strength}*{x}*{ago(rival, s.lag(0.2))}")
    forms = ("linear", "holling2", "holling2", "holling3", "beddington", "ratio")
    for i in range(n - n_prey):
        y = s.state(f"y{i + 1}", "predators")
        for x in dict.fromkeys([s.pick(*species), s.pick(*species[-2:])]):
            eaten = _response(s, forms)
            s.terms[x].append(f"-{eaten(x, y)}")
            lag = s.lag()
            s.terms[y].append(f"{s.number('e', 0.3, 0.9)}*{eaten(ago(x, lag), ago(y, lag))}")
        s.terms[y].append(f"-{s.number('d', 0.08, 0.6, lever=True)}*{y}")
        s.terms[y].append(f"-{s.number('m', 0.01, 0.2, off=0.6)}*{y}^2")
        species.append(y)
    _pace_each_state(s)


def _pace_each_state(s):
    for state, terms in s.terms.items():
        s.terms[state] = [f"{s.pace()}*({joined(terms)})"]


def _consumers(s, n):
    """Yields each consumer on a nutrient N, with what it eats and the pace of its life."""
    species = []
    for i in range(n - 1):
        grazes = i > 0 and s.chance(0.7)
        x = s.state(f"x{i + 1}", "predators" if grazes else "prey")
        food = s.pick(*species) if grazes else "N"
        forms = ("linear", "holling2", "holling2", "holling3") if grazes else ("holling2",)
        yield x, food, _response(s, forms), s.pace()
        species.append(x)


def chemostat(s, n):
    """A nutrient that flows through, and consumers that may take time to grow."""
    s.state("N", "bounds")
    dilution = s.number("D", 0.05, 0.5, lever=True)
    supply = s.number("S", 0.4, 5, lever=True)
    s.terms["N"].append(f"{s.pace()}*{dilution}*({supply} - N)")
    for x, food, eaten, pace in _consumers(s, n):
        s.terms[food].append(f"-{pace}*{eaten(food, x)}")
        lag = s.lag()
        survive = f"exp(-{pace}*{dilution}*{lag})*" if lag else ""
        gain = f"{s.number('e', 0.5, 1)}*{survive}{eaten(ago(food, lag), ago(x, lag))}"
        s.terms[x].append(f"{pace}*({gain} - {dilution}*{x})")


def closed_ecosystem(s, n):
    """All that leaves one state enters another, at once or after a delay."""
    s.state("N", "bounds")
    s.levers.append("N_start")  # it sets the total
    in_transit = []

    def flow(source, target, rate, lag):
        s.terms[source].append(f"-{rate(None)}")
        s.terms[target].append(rate(lag))
        if lag:
            in_transit.append(f"integral({rate(None)}, {lag})")

    for x, food, eaten, pace in _consumers(s, n):
        death = s.number("d", 0.05, 0.5, lever=True)

        def feeding(lag, x=x, food=food, eaten=eaten, pace=pace):
            return f"{pace}*{eaten(ago(food, lag), ago(x, lag))}"

        def dying(lag, x=x, death=death, pace=pace):
            return f"{pace}*{death}*{ago(x, lag)}"

        flow(x, "N", dying, s.lag())
        flow(food, x, feeding, s.lag(0.3))
    s.conserved = {"N": " + ".join([*s.terms, *in_transit])}


def closed_epidemic(s, n):
    """Susceptible, perhaps exposed, infectious, and stages of immunity, in a constant total."""
    s.state("S", "prey")
    exposed = n > 2 and s.chance(0.5)
    chain = [s.state(name, "predators") for name in (["E", "I"] if exposed else ["I"])]
    chain += [s.state(f"R{i + 1}") for i in range(n - 1 - len(chain))]
    contact = s.number("b", 0.5, 6, lever=True)
    caution = s.number("h", 0.3, 5, off=0.4)
    force = s.pick("{I}/(1 + {h}*{I})", "{I}*exp(-{h}*{I})", "{I}*(1 + {h}*{I})/2")
    fast = s.pace()
    infection = f"{fast}*{contact}*S*{force.format(I=ago('I', s.lag(0.4)), h=caution)}"
    s.terms["S"].append(f"-{infection}")
    s.terms[chain[0]].append(infection)
    in_transit = []
    for source, target in zip(chain, [*chain[1:], "S"], strict=True):
        pace = fast if source in ("E", "I") else s.pace()
        rate = f"{pace}*{s.number('g', 0.3, 1.5, lever=True)}"
        lag = s.lag()
        s.terms[source].append(f"-{rate}*{source}")
        s.terms[target].append(f"{rate}*{ago(source, lag)}")
        if lag:
            in_transit.append(f"integral({rate}*{source}, {lag})")
    s.conserved = {"S": " + ".join([*s.terms, *in_transit])}


def gene_circuit(s, n):
    """A ring of repression and activation, with further links."""
    genes = [s.state(f"p{i + 1}") for i in range(n)]
    for i, gene in enumerate(genes):
        factors = [s.number("v", 1.5, 6, lever=True)]
        for regulator in [genes[i - 1], *([s.pick(*genes)] if s.chance(0.35) else [])]:
            bound = f"{ago(regulator, s.lag())}^{s.number('n', 2, 8, lever=True)}"
            factors.append(s.pick("", "", f"*(0.1 + {bound})") + f"/(1 + {bound})")
        s.terms[gene] += ["".join(factors), f"-{s.number('d', 0.5, 1.5)}*{gene}"]
    _pace_each_state(s)


def neural_network(s, n):
    """Leaky units with signed states and saturating links."""
    units = [s.state(f"u{i + 1}") for i in range(n)]
    for i, unit in enumerate(units):
        drive = s.number("i", 0.05, 0.6, lever=n == 1)
        s.terms[unit] += [drive, s.pick(f"-{unit}", f"-{unit} - {unit}^3/3")]
        for source in dict.fromkeys([units[i - 1], s.pick(*units)]):
            weight = s.number("w", 0.6, 4, lever=True)
            s.terms[unit].append(f"{s.pick('-', '-', '')}{weight}*tanh({ago(source, s.lag())})")
    _pace_each_state(s)


# Each kind with the fewest states that it can have. They take turns.
_KINDS = (
    (food_web, 1),
    (closed_ecosystem, 2),
    (gene_circuit, 1),
    (food_web, 2),
    (closed_epidemic, 2),
    (chemostat, 2),
    (food_web, 1),
    (neural_network, 1),
)


def joined(terms):
    return " + ".join(terms).replace("+ -", "- ")


def log_uniform(rng, low, high):
    return rounded(np.exp(rng.uniform(np.log(low), np.log(high))))


def _draw(s, name, family, spread, shape):
    rng = s.rng
    unit = log_uniform(rng, 0.1, 10)  # the fastest time scale
    values = {
        parameter: 0.0 if s.chance(off) else log_uniform(rng, low, high)
        for parameter, (low, high, off) in s.ranges.items()
    }
    # The first pace is the fastest, another is the slowest, and the rest lie between.
    slowness = [0, *rng.permutation([1, *rng.random(max(len(s.paces) - 2, 0))])]
    for pace, power in zip(s.paces, slowness, strict=False):
        values[pace] = rounded(1 / (unit * spread**power))
    for delay in s.delays:
        values[delay] = log_uniform(rng, 0.5 * unit, 4 * unit)

    levers = [str(lever) for lever in rng.permutation(s.levers)]
    spans = {lever: (0.7 * s.ranges[lever][0], 1.2 * s.ranges[lever][1]) for lever in levers[:2]}
    if s.delays and s.chance(0.7):
        spans = {levers[0]: spans[levers[0]], s.pick(*s.delays): (0.5 * unit, 8 * unit)}
    grid = {
        key: axis(low * rng.uniform(0.9, 1), high * rng.uniform(0.9, 1), num, "log")
        for (key, (low, high)), num in zip(spans.items(), shape, strict=True)
    }
    model = {
        "equations": {state: joined(terms) for state, terms in s.terms.items()},
        "parameters": values,
        "history": {state: f"{state}_start" for state in s.terms},
        **s.roles,
    }
    hints = {"step": unit, "conserved": s.conserved}
    return Model(name, family, model, grid, hints)


def random_models(seed):
    """Models named random-STRUCTURE-LETTER. Another seed gives other structures."""
    models = []
    for number in range(STRUCTURES):
        rng = np.random.default_rng([seed, number])
        build, fewest = _KINDS[number % len(_KINDS)]
        structure = Structure(rng, n_delays=int(rng.choice([0, 1, 1, 2, 2, _MOST_DELAYS])))
        build(structure, int(rng.integers(fewest, 6)))
        family = f"random {build.__name__.replace('_', ' ')}"
        for letter, (spread, shape) in zip("abcdef", _SPREADS, strict=True):
            models.append(_draw(structure, f"random-{number:02}{letter}", family, spread, shape))
    return models
