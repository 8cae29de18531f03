"""Every simulated case of the catalog's sources, at default settings, against recomputed values.

A number is a state at rest; a pair is its trough and peak.
"""

import numpy as np
import pytest

from tests.support.cells import labels, sweep
from tests.support.parameter_sets import SETS

P9, P11, P1 = SETS["P9"], SETS["P11"], SETS["P1"]
P9_START, P11_START = {"x2": 3.6, "alpha": 0.05}, {"x2": 13, "alpha": 0.12}
LINEAR, HOLLING, FULL = "digestion-linear", "digestion-holling2", "adaptive-defence-full"
P1_FULL = P1 | {"k": 1}
P1_ADAPTIVE = {name: value for name, value in P1_FULL.items() if name != "q"}


def case(model, parameters, label, states, period=None, history=None, **extra):
    name = f"{model}-" + ",".join(f"{k}={v}" for k, v in list(parameters.items())[-3:])
    return pytest.param(model, parameters, history or {}, label, states, period, extra, id=name)


def cycle(model, parameters, period, history=None, bistable=False, **states):
    return case(model, parameters, "oscillatory", states, period, history, bistable=bistable)


def steady(model, parameters, history=None, root=None, **states):
    return case(model, parameters, "steady", states, None, history, root=root)


# fmt: off
CASES = [
    steady(LINEAR, {"k": 11}, u=1.5, v=0.01348808972),
    steady(LINEAR, {"k": 1, "tau": 2}, u=0.25, v=0.03307882107),
    cycle(LINEAR, {"k": 1, "tau": 4}, 257.9294, u=(0.0935465, 0.5244876), v=(0.006076527, 0.09622934)),
    steady(HOLLING, {"k": 2}, u=1.363636364, v=0.04332474330),
    cycle(HOLLING, {"k": 1, "tau": 120}, 866.1088, u=(0.420002, 1.139143), v=(0.04056018, 0.08262451)),
    cycle(HOLLING, {"k": 0, "tau": 120, "r0": 0.1}, 5757.76, u=(6.16479e-42, 9.0), v=(1.816588e-25, 2.219782)),

    steady("maturation", {"tau": 0.02}, {"u": 0.3, "v": 0.046}, u=0.2941176471, v=0.04531826492),
    cycle("maturation", {"tau": 0.02}, 181.2751, bistable=True, u=(0.00406098, 2.203652), v=(0.002350487, 0.3956209)),
    cycle("maturation", {"tau": 0.1}, 187.0452, u=(0.002794508, 2.408278), v=(0.001868708, 0.4312342)),
    cycle("maturation", {"tau": 16.5}, 418.7771, u=(0.1596555, 0.4820377), v=(0.0012218, 0.02470886)),
    cycle("maturation", SETS["5.3"] | {"tau": 6}, 124.846, u=(0.1045589, 0.6526972), v=(0.04805938, 0.2085024)),

    steady("refuge", {"tau": 0.4}, x=1.318855, y=0.9554179),
    cycle("refuge", {"tau": 0.6}, 75.17124, x=(0.2712111, 6.900966), y=(0.2256873, 6.255138)),
    cycle("refuge", {"tau": 5.1}, 768.9759, x=(0.6671807, 9.746353), y=(0.1797774, 2.369067)),
    steady("refuge", {"tau": 5.35}, x=7.710869, y=2.043829),
    case("refuge", {"tau": 5.7}, "predator_free", {"x": 9.842405, "y": 0}),
    cycle("refuge", {"m": 0, "tau": 3}, 91.20043, x=(0.1811782, 9.125018), y=(0.1712262, 7.801456)),
    cycle("refuge", {"beta": 0.2, "tau": 2.5}, 806.3275, x=(0.933068, 9.711109), y=(0.3661037, 3.419269)),

    steady("constant-defence", {"alpha": 0.0806598019}, root=-0.26102522 + 0.54627715j, x2=1.26124339),
    steady("constant-defence", {"alpha": 0}, x2=np.log(485.051751) / 5),
    steady("constant-defence", {"alpha": 0.128084157}, x2=np.log(444.474015) / 5),

    steady("adaptive-defence", {"tau": 0.3}, x2=3.58038902, alpha=0),
    steady("adaptive-defence", {"tau": 6}, x2=1.67807618, alpha=0),
    cycle("adaptive-defence", {"tau": 1}, 2.846328, x2=(1.120950, 7.903910), alpha=0),
    cycle("adaptive-defence", {"tau": 2}, 4.910551, x2=(0.474859, 6.478748), alpha=0),
    cycle("adaptive-defence", {"tau": 4}, 9.044218, x2=(0.967615, 3.752311), alpha=0),
    steady("adaptive-defence", P9 | {"tau": 0.1}, P9_START, x2=3.73402589, alpha=0.07883639),
    cycle("adaptive-defence", P9 | {"tau": 0.14}, 2.344405, P9_START, x2=(3.501836, 3.796147), alpha=(6.597e-5, 0.101498)),
    steady("adaptive-defence", P9 | {"tau": 0.157}, P9_START, x2=3.56382915, alpha=0.00279710),
    steady("adaptive-defence", P9 | {"tau": 0.2}, P9_START, x2=3.4784929, alpha=0),
    steady("adaptive-defence", P11 | {"tau": 1.5}, P11_START, x2=15.74643559, alpha=0.13175051),
    steady("adaptive-defence", P11 | {"tau": 1.95}, P11_START, x2=14.671143),
    cycle("adaptive-defence", P11 | {"tau": 1.95}, 7.097253, {"x2": 3, "alpha": 0.01}, True, x2=(5.141826, 27.23238)),
    cycle("adaptive-defence", P11 | {"tau": 2.1}, 7.747468, P11_START, x2=(4.070387, 27.084863), alpha=(1.68e-8, 0.150897)),
    cycle("adaptive-defence", P11 | {"tau": 2.5}, 9.714271, P11_START, x2=(2.953635, 24.513656), alpha=(1.08e-17, 0.149147)),
    cycle("adaptive-defence", P11 | {"tau": 3.5}, 33.552834, P11_START, x2=(2.181547, 17.84942), alpha=(3.3e-47, 0.138593)),
    steady("adaptive-defence", P11 | {"tau": 3.8}, P11_START, x2=5.10046493, alpha=0),

    steady(FULL, {"k": 16}, root=-0.08510333, x1=0.87056952, x2=3.65855901, alpha=0.03892768),
    cycle(FULL, {"k": 19}, 1.817151, x1=(0.832387, 0.906142), x2=(3.630369, 3.690048), alpha=(0.026402, 0.052670)),
    steady(FULL, {"b1": 4.2}, x1=0.74009101, x2=3.71648811, alpha=0.09177968),
    cycle(FULL, {"b1": 4.35}, 1.911653, x1=(0.846289, 0.917838), x2=(3.627477, 3.684124), alpha=(0.022087, 0.047334)),
    steady(FULL, {"b1": 4.38}),
    steady(FULL, {"q": 0.1 + 0.048936}, root=-0.03138857, x1=0.85999587, x2=3.66219807, alpha=0.04289530),
    cycle(FULL, {"q": 0.2 + 0.048936}, 1.890600, x1=(0.853178, 0.907032), x2=(3.634649, 3.677376), alpha=(0.025912, 0.044962)),
    steady(FULL, {"y": 4.85}, root=-0.00315212 + 3.31908724j, x1=0.88192841, x2=3.67108932, alpha=0.03409710),
    steady(FULL, {"y": 5.1}, root=-0.22927130, x1=0.82093600, x2=3.60128745, alpha=0.06034614),
    cycle(FULL, {"y": 4.875}, 1.852868, x1=(0.865078, 0.885450), x2=(3.655881, 3.672149), alpha=(0.033316, 0.040547)),
    steady(FULL, {"y": 4.6}, x1=0.95401727, x2=3.74606598, alpha=0.00402281),
    steady(FULL, {"y": 6}, x1=0.66230730, x2=3.38539396, alpha=0.13257542),
    steady(FULL, {"b1": 3}, x1=0.42374565, x2=4.49403465, alpha=0.30627578),
    steady(FULL, {"b1": 4.4}, x1=0.94860287, x2=3.63492007, alpha=0.01047440),
    steady("adaptive-defence", P1_ADAPTIVE, {"x2": 1, "alpha": 0.1}, x2=1.39819929),
    steady(FULL, P1_FULL, {"x2": 1, "alpha": 0.1}, x2=1.23685112, alpha=0),

    steady("two-patch", SETS["2.1a"], {"x1": 0.2, "x2": 0.1, "y": 12}, x1=0.49019608, x2=0.23076923, y=0.99961553, v=1),
    steady("two-patch", SETS["2.1b"], {"x1": 0.5, "x2": 0.2, "y": 12}, x1=0.4, x2=0.35714286, y=1.64540816, v=0),
    steady("two-patch", {"k": 0.5}, x1=0.49019608, x2=0.35714286, y=12.01477159, v=0.32799558),
    steady("two-patch", {"k": 2}, x1=0.49019608, x2=0.35714286, y=12.01477159, v=0.32799558),
    cycle("two-patch", {"k": 0.8}, 8.224259, x1=(0.398006, 0.583285), y=(10.972986, 13.187675)),
    cycle("two-patch", {"k": 1}, 8.320863, x1=(0.49019608, 0.49019608), x2=(0.042232, 1.252054), y=(10.627743, 13.466138)),
    cycle("two-patch", {"k": 1.2}, 7.814177, x1=(0.411349, 0.586783), y=(10.805314, 13.179935)),
    cycle("two-patch", SETS["2.6"], np.nan, x1=(0.067527, 2.176804), x2=(0.214919, 1.367863)),

    steady("fear-holling2", SETS["3.5a"], root=-0.00106543, u=0.25641026, v=0.03554796),
    cycle("fear-holling2", {"k": 10}, 192.92388, u=(0.0646502, 0.8368539), v=(0.0081977, 0.1611956)),
    cycle("fear-holling2", SETS["3.6"] | {"k": 25}, 135.68937, {"u": 50, "v": 10}, True, u=(5.87e-12, 401.1655)),
    steady("fear-holling2", SETS["3.7"], {"u": 0.3, "v": 0.035}, root=-2.38939836e-5, u=0.29411765, v=0.04538649),
    cycle("fear-holling2", SETS["3.7"], 179.62580, {"u": 1, "v": 0.1}, True, u=(0.0045503, 2.1424346), v=(0.0025157, 0.3847916)),
    cycle("fear-holling2", SETS["3.14"] | {"k": 2}, 31.402139, u=(0.0113481, 8.129235), v=(0.428663, 2.525762)),
]
# fmt: on


@pytest.mark.parametrize("model, parameters, history, label, states, period, extra", CASES)
def test_case(model, parameters, history, label, states, period, extra):
    cube = sweep(model, parameters, history=history)
    assert labels(cube) == label
    assert float(cube.period) == pytest.approx(period or np.nan, rel=1e-4, nan_ok=True)
    assert bool(cube.bistable) == extra.get("bistable", False)
    assert cube.converged
    for state, expected in states.items():
        found = cube.sel(state=state)
        if isinstance(expected, tuple):
            # 3.3e-47 is given to two digits, which is 1.5%.
            slack = 0.016 if expected[0] == 3.3e-47 else 0.01
            assert float(found.minimum) == pytest.approx(expected[0], rel=slack, abs=0)
            assert float(found.maximum) == pytest.approx(expected[1], rel=1e-4)
        else:
            assert float(found.amplitude) == 0
            for name in ("minimum", "maximum", "mean", "equilibrium"):
                assert float(found[name]) == pytest.approx(expected, rel=2e-6, abs=0)
    if root := extra.get("root"):
        assert float(cube.growth_rate) == pytest.approx(root.real, rel=1e-5)
        assert not root.imag or float(cube.frequency) == pytest.approx(root.imag, rel=1e-7)


def test_unstable_cycle_divides_the_basins():
    grid = {"v0": [0.10068708 * 0.999, 0.10068708 * 1.001]}
    cube = sweep("fear-holling2", SETS["3.7"], history={"u": 0.05 / 0.17, "v": "v0"}, grid=grid)
    assert labels(cube) == ["steady", "oscillatory"]


def test_best_constant_defence_without_a_cost_to_juveniles():
    cube = sweep("constant-defence", {"q": 0}, grid={"alpha": np.linspace(0, 0.128, 2000)})
    assert float(cube["mean"].max()) == pytest.approx(1.39838948, rel=1e-7)


@pytest.mark.slow
def test_linear_predation_never_cycles_and_other_fear_functions_can():
    assert set(labels(sweep("fear-linear", grid={"k": np.linspace(0, 100, 30)}))) == {"steady"}
    assert labels(sweep("fear-exponential", grid={"k": [1, 30]})) == ["oscillatory", "steady"]
    assert labels(sweep("fear-quadratic", grid={"k2": [0, 500]})) == ["oscillatory", "steady"]
