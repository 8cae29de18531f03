"""Points, samples, ties and `--set`, as far as the checked problem."""

import numpy as np
import pandas as pd
import pytest

import lagsweep
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline

MODEL = {"model": "digestion-holling2"}
POINTS = {"k": [0.5, 1200.0, -0.002], "tau": [4.0, 9.25, 1.0]}


def values(problem, *names):
    table = problem.cells(np.arange(problem.n_cells))
    return [table[problem.system.parameters.index(name)].tolist() for name in names]


def from_file(tmp_path, content):
    (tmp_path / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    (tmp_path / "s.yaml").write_text("model: digestion-holling2\npoints: p.csv")
    return load(tmp_path / "s.yaml")


@pytest.mark.parametrize(
    "content",
    [
        "k,tau\n0.5,4\n1200,9.25\n-2e-3,1",
        "\ufeffk;tau\r\n0,5;4\r\n1200;9,25\r\n-2,0E-03;1\r\n",
        "My points, May;\n2024;\n;\nk;τ (days)\n0,5;4\n;\n\n1.200,0;9,25\n−0,002;1\n;\n",
        'sep=,\n"k", "tau",,\n"0,5",4,,\n"1 200","9,25",,\n"-0,002",1,,\n',
        "k\ttau\n0.5\t4\n1,200.00\t9.25\n-.002\t1\n".encode("utf-16"),
        '"","k","tau"\n"1",0.5,4\n"2",1200,9.25\n"3",-0.002,1\n',
        "# from the lab\nk   tau\n0.5   4\n1200  9.25\n# again\nk   tau\n-0.002 1\n",
        'site,k,tau,notes\nFen A,0.5,4,\n"Moor, top",1200,9.25,dry\n,-0.002,1',
        "site,k,tau\nmean,0.5,4\n46 ℃ pool,1200,9.25\n7,-0.002,1",
        "Points of the field study\nExported on,2024-05-01\nk,tau\n0.5,4\n1200,9.25\n-0.002,1",
    ],
)
def test_csv_as_spreadsheets_save_it(tmp_path, content):
    assert from_file(tmp_path, content).as_dict()["points"] == POINTS


def test_grouped_thousands_are_read_once_a_number_shows_both_marks(tmp_path):
    problem = from_file(tmp_path, "k;tau\n1.200,5;15.000\n1,250;2")
    assert values(problem, "k", "tau") == [[1200.5, 1.25], [15000, 2]]


def test_one_column_may_have_decimal_commas(tmp_path):
    assert values(from_file(tmp_path, "k\n0,5\n1,25\n2"), "k") == [[0.5, 1.25, 2]]


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("", "no row of names"),
        ("1,2\n3,4", "no row of names"),
        ("k,tau\n1,2\n3", "line 3: `tau` has no value"),
        ("k,tau\n1,\n3,4\nk,tau\n5,6", "line 2: `tau` has no value"),
        ("k,tau\n1,2\n#DIV/0!,4", "line 3: `#DIV/0!` under `k` is not a number"),
        ("k,tau\n1,2\nnan,4", "line 3: `nan` under `k` is not a number"),
        ("k,tau\n1,2\n1e999,4", "line 3: .* too large"),
        ("k,tau\n1,2\n1_0,4", "line 3: .* not a number"),
        ("k,tau\n1,2\n5%,4", "line 3: .* not a number"),
        ("k,tau\n0,5,4", "line 2: it has 3 values, but the header has 2"),
        ("k;tau\n1.234;4", "line 2: `1.234` under `k` could be a decimal or thousands"),
        ('k,tau\n"1,234",4', "could be a decimal or thousands. Write 1.234 or 1234"),
        ("k;tau\n0,5;4.5", "has `.` for decimals, where others have `,`"),
        ("1,2\nk,tau\n3,4", "line 1: these numbers stand above the header"),
        ("k,Tau\n1,long", "line 2: `long` under `Tau` is not a number"),
        ("site,k\nA,1\nB,2\nTotal,3", "line 4: the row `Total` looks like a summary"),
        ("site;k\nA;1\nB;2\nMean;1,5\nS.D.;0,7", "line 5: the row `S.D.` looks like a summary"),
        ("k,k\n1,2", "duplicate column `k`"),
        ("k,,tau\n1,2,3", "column 2 has no name"),
        ("k,tua\n1,2", "line 1: unknown parameter `tua`. Did you mean `tau`"),
        (b"PK\x03\x04", "is a workbook. Save its sheet as CSV"),
    ],
)
def test_bad_csv_is_refused_with_its_place(tmp_path, content, error):
    with pytest.raises(lagsweep.SpecError, match=error):
        from_file(tmp_path, content)


def test_points_come_as_columns_rows_or_a_frame_and_cross_a_grid():
    frame = pd.DataFrame(POINTS)
    for points in (POINTS, frame, frame.to_dict("records")):
        problem = load(MODEL | {"points": points, "grid": {"r0": [1, 2]}})
        assert list(problem.axes) == ["point", "r0"]
        assert values(problem, "tau", "r0") == [[4, 4, 9.25, 9.25, 1, 1], [1, 2] * 3]
        assert load(problem.as_dict()).same_sweep(problem)
    narrowed = load(problem.narrowed({"point": [2], "r0": [2]}).as_dict())
    assert values(narrowed, "k", "r0") == [[-0.002], [2]]


def sample(**more):
    ranges = {"k": [0, 4], "tau": {"start": 1, "stop": 100, "scale": "log"}}
    return load(MODEL | {"samples": {"num": 500, "seed": 1, "ranges": ranges} | more})


def test_a_latin_hypercube_has_a_point_in_each_stratum():
    k, tau = sample().points.values()
    assert sorted((k / 4 * 500).astype(int)) == list(range(500))
    assert sorted((np.log10(tau) / 2 * 500).astype(int)) == list(range(500))
    assert abs(np.corrcoef(k, np.log(tau))[0, 1]) < 3 / np.sqrt(500)
    assert not np.isin(k, sample(seed=2).points["k"]).any()
    assert (sample(ranges={"r0": [1, 2], "k": [0, 4]}).points["k"] == k).all()


def test_a_seed_gives_the_same_points_in_every_release():
    assert sample(num=3).points["k"].tolist() == [
        0.7294739297822028,
        1.9180100601408991,
        2.811258232846024,
    ]


def test_ties_follow_axes_points_and_one_another():
    ties = {"c2": "2*c1", "c1": "share*k", "p": "1/3", "q": "3/10", "share": 0.25}
    for swept in ("grid", "points"):
        problem = load(MODEL | {"parameters": ties, swept: {"k": [4, 8]}})
        assert values(problem, "c1", "c2", "p", "q") == [[1, 2], [2, 4], [1 / 3] * 2, [0.3] * 2]
        assert list(problem.ties) == ["c1", "c2"]
        assert load(problem.as_dict()).same_sweep(problem)
    assert values(load(MODEL | {"parameters": ties, "grid": {"c2": [7]}}), "c2") == [[7]]


def test_a_spec_overrides_either_end_of_a_models_tie():
    model = inline({"x": "a - b*x"}, {"x": 1}, parameters={"a": 1, "b": "2*a"})
    assert load({"model": model, "parameters": {"a": 3}}).fixed == {"a": 3, "b": 6}
    assert load({"model": model, "parameters": {"b": 3}}).fixed == {"a": 1, "b": 3}


def test_a_model_keeps_the_name_point():
    model = inline({"x": "point - x"}, {"x": 1})
    assert list(load({"model": model, "points": {"point": [5]}}).axes) == ["point_"]


@pytest.mark.parametrize(
    ("more", "error"),
    [
        ({"points": {"k": [1, 2], "tau": [1]}}, "points.tau: it has 1 values, but `k` has 2"),
        ({"points": {"k": [1, "x"]}}, "points.k.1: `x` is not a number"),
        ({"points": {"k": []}}, "points.k: the list is empty"),
        ({"points": []}, "points: there are none"),
        ({"points": 3}, "points: expected `name: value` pairs"),
        ({"points": [[1, 2]]}, "points.0: a point needs its parameters' names"),
        ({"points": [{"k": 1}, {"tau": 1}]}, "points.1: its names are not the first point's"),
        ({"points": {"k": [1]}, "grid": {"k": [1]}}, "points.k: `k` is also in `grid`"),
        ({"points": {"tau": [1, -1, 2]}}, "the delay is -1 at tau = -1"),
        ({"points": "nowhere.csv"}, "points: cannot read nowhere.csv"),
        ({"points": {"k": [1]}, "samples": {"num": 1, "ranges": {"p": [0, 1]}}}, "Keep one"),
        ({"samples": {"ranges": {"k": [0, 1]}}}, "samples.num: this is required"),
        ({"samples": {"num": 5, "ranges": {}}}, "samples.ranges: it is empty"),
        ({"samples": {"num": 5, "ranges": {"k": [0, 1, 2]}}}, "ranges.k: a range has two ends"),
        ({"samples": {"num": 5, "ranges": {"k": [1, 1]}}}, "ranges.k: its ends are equal"),
        ({"samples": {"num": 5, "ranges": {"k": [-1e308, 1e308]}}}, "ranges.k: .* overflows"),
        ({"samples": {"num": 1e12, "ranges": {"k": [0, 1]}}}, "samples.num: .* past the limit"),
        ({"parameters": {"c1": "c2", "c2": "c1"}}, "circular: c. -> c. -> c."),
        ({"parameters": {"c1": "2*tua"}}, "parameters.c1, column 3: .*Did you mean `tau`"),
        ({"parameters": {"c1": "u"}}, "a state cannot appear in a parameter"),
        ({"parameters": {"c1": "1/k", "k": 0}}, "parameters.c1: this comes to inf"),
        ({"parameters": {"c1": "1/k"}, "grid": {"k": [1, 0]}}, "c1: it comes to inf at k = 0"),
        ({"parameters": {"tau": "1 - k"}, "grid": {"k": [1, 3]}}, "delay is -2 at k = 3, tau = -2"),
    ],
)
def test_bad_input_names_its_field(more, error):
    with pytest.raises(lagsweep.SpecError, match=error):
        load(MODEL | more)


def test_the_service_reads_no_file_of_points():
    with pytest.raises(lagsweep.SpecError, match=r"points: .*cannot name a file"):
        load(MODEL | {"points": "p.csv"}, files=False)


def test_settings_change_parameters_axes_and_keys():
    spec = MODEL | {"Grid": {"k": {"start": 0, "stop": 1, "num": 2}, "τ": [1, 2]}}
    settings = ["tau=7", "grid.k.num=3", "c2 = 2*k", "r0=[1, 2]", "solver.rtol=1e-9", "name=a=b"]
    expected = {
        "parameters": {"tau": 7, "c2": "2*k"},
        "grid": {"k": [0, 0.5, 1], "r0": [1, 2]},
        "solver": {"rtol": 1e-9},
    }
    problem = load(spec, settings=settings)
    assert problem.same_sweep(load(MODEL | expected)) and problem.spec.name == "a=b"
    assert list(load(sample().spec, settings=["k=1"]).points) == ["tau"]
    assert load(MODEL | {"points": {"k": [1, 2]}}, settings=["k=5"]).n_cells == 1


@pytest.mark.parametrize(
    ("setting", "error"),
    [
        ("k", "--set: `k` is not NAME=VALUE"),
        ("k=0,5", "parameters.k: .*decimal comma"),
        ("tua=1", "Did you mean `tau`"),
        ("solver.rtl=1", "Did you mean `rtol`"),
        ("model.name=x", "--set: `model` has no key `name`"),
        ("k=[1, 2", "--set k: invalid YAML"),
    ],
)
def test_bad_settings_are_refused(setting, error):
    with pytest.raises(lagsweep.SpecError, match=error):
        load(MODEL, settings=[setting])


def test_axes_points_and_ranges_take_fractions():
    grid = {"k": ["1/7", "-3 / 2"], "tau": {"start": "1/4", "stop": "1.5/2", "num": 2}}
    problem = load(MODEL | {"grid": grid, "points": {"r0": ["1/8"]}})
    assert values(problem, "k", "tau", "r0") == [
        [1 / 7, 1 / 7, -1.5, -1.5],
        [0.25, 0.75] * 2,
        [0.125] * 4,
    ]
    with pytest.raises(lagsweep.SpecError, match="`1/0` is not a number"):
        load(MODEL | {"grid": {"k": ["1/0"]}})


@pytest.mark.parametrize(
    "content",
    [
        "site,k,tau\nA,0.5,4\n#2,1200,9.25\n# E,7,7\nD,-0.002,1",
        "k,tau\n0.5,4\n#7,7\n1200,9.25\n-0.002,1",
        "site name;k;tau\nA;0,5;4\nB;1200;9,25\nC;-0,002;1",
        "# k tau\n5.0e-01 4.0e+00\n1.2e+03 9.25e+00\n-2.0e-03 1.0e+00\n",
        'k,tau,note\n0.5,4,"wet,\nthen dry"\n1200,9.25,\n-0.002,1,',
    ],
)
def test_no_row_is_lost_and_no_comment_is_swept(tmp_path, content):
    assert from_file(tmp_path, content).as_dict()["points"] == POINTS


@pytest.mark.parametrize(
    "content, words",
    [
        ('k,tau,note\n1,4,"wet\n2,9,dry\n3,60,dry', "line 2: a quote opens here"),
        ('k,tau,note\n1,4,"wet\n2,9,dry"\n3,60,dry', "line 2: a quote opens here"),
        ("site,k,tau\nA,1,4\nB,2,9\nMean,1.5,6.5\nSD,0.7,3.5\nn,2,2", "line 5: the row `SD`"),
        ("k,tau\n1,4\n2,9\n\nk,tau,r0\n3,5,0.03", "line 5: a second table"),
        ("k,tua\n1,1/2\n2,NA", "unknown parameter `tua`"),
        ("k,r0 value\n1,0.1\n2,0.2", "unknown parameter `r0 value`"),
    ],
)
def test_what_would_be_lost_or_swept_by_mistake_is_refused(tmp_path, content, words):
    with pytest.raises(lagsweep.SpecError, match=words):
        from_file(tmp_path, content)
