"""Every row and column of a points file is used, named, or refused."""

import pandas as pd
import pytest
import xarray as xr

import lagsweep
from lagsweep.schemas.problems.loading import load

SITES = """\
Field season 2024
id,site name,k,tau,Mean,year
# checked twice
7,Río,1,4,=1+1,2001
id,site name,k,tau,Mean,year
9,"b, c",2,9,wet,2001
"""
REMARKS = {
    "id": ["7", "9"],
    "site_name": ["Río", "b, c"],
    "Mean_remark": ["=1+1", "wet"],
    "year": ["2001", "2001"],
}
pytestmark = pytest.mark.filterwarnings("ignore:.*(left out|kept as remarks|swept, though)")


@pytest.fixture
def spec_of(tmp_path):
    def spec_of(text):
        (tmp_path / "p.csv").write_text(text, encoding="utf-8")
        return {"model": "digestion-holling2", "points": str(tmp_path / "p.csv")}

    return spec_of


def remarks_of(data):
    return {name: data[name].values.tolist() for name in REMARKS}


def test_what_is_not_swept_is_named(spec_of):
    with pytest.warns(RuntimeWarning) as heard:
        problem = load(spec_of(SITES))
    assert {name: list(values) for name, values in problem.points.items()} == {
        "k": [1, 2],
        "tau": [4, 9],
    }
    assert [str(one.message).partition("p.csv: ")[2] for one in heard] == [
        "left out above the header: line 1.",
        "left out as a comment: line 3.",
        "left out as a repeated header: line 5.",
        "kept as remarks, and not swept: `id`, `site name`, `Mean`, `year`.",
    ]


def test_remarks_are_coordinates_of_cubes_paths_and_exports(spec_of, tmp_path):
    spec = spec_of(SITES)
    lagsweep.run(spec, tmp_path / "cube", workers=1)
    cube = lagsweep.open(tmp_path / "cube")
    assert remarks_of(cube) == remarks_of(lagsweep.simulate(spec, [1])) == REMARKS
    assert "remarks" not in cube.attrs["spec"]  # which an earlier release would refuse
    cube.lagsweep.to_netcdf(tmp_path / "cube.nc")
    assert remarks_of(xr.load_dataset(tmp_path / "cube.nc")) == REMARKS
    cube.lagsweep.to_csv(tmp_path / "cube.csv")
    table = pd.read_csv(tmp_path / "cube.csv")
    assert table.Mean_remark.tolist() == ["'=1+1", "wet"]
    assert table.site_name.tolist() == REMARKS["site_name"]


def test_remarks_outlast_a_setting(spec_of):
    assert load(spec_of(SITES), settings=["r0=0.1"]).remarks["id"] == ["7", "9"]


def test_a_label_keeps_its_hash(spec_of):
    assert load(spec_of("site,k\nA,1\n#2,2\n")).remarks == {"site": ["A", "#2"]}


@pytest.mark.parametrize("heading", ["tua", "tauu", "r", "alpha", "tau days", "r0_2024"])
def test_numbers_under_what_looks_like_a_parameter_are_refused(spec_of, heading):
    with pytest.raises(lagsweep.SpecError, match=f"line 1: unknown parameter `{heading}`"):
        load(spec_of(f"k,{heading}\n1,4\n2,9\n"))


def test_remarks_need_a_text_for_each_point():
    spec = {"model": "hutchinson", "points": {"r": [1, 2]}, "remarks": {"site": ["A"]}}
    with pytest.raises(lagsweep.SpecError, match=r"remarks\.site: it has 1 texts, for 2 points"):
        load(spec)


def test_ditto_marks_swallow_no_row(spec_of):
    with pytest.raises(lagsweep.SpecError, match="line 3: a quote opens here"):
        load(spec_of('k,tau,note\n1.5,4,wet\n0.2,9,"\n3,5,"\n1,1,dry\n'))


@pytest.mark.parametrize(
    "text, words",
    [
        ("Ort;k;tau\nA;1,5;4\nB;0,2;9\nSumme;1,7;13\n", "a total or a mean: line 4"),
        ("site,k,tau\nA,1,4\nB,1,9\nC,2,1\n平均,1.33,4.67\n", "a total or a mean: line 5"),
        ("site,k,tau\nA,1,4\nA Total,1,4\nB,2,1\n", "a total or a mean: line 3"),
        ("site,k,tau\nA,1,4\n#B,2,9\n", "labelled with `#`: line 3"),
    ],
)
def test_a_doubtful_row_that_is_swept_is_named(spec_of, text, words):
    with pytest.warns(RuntimeWarning, match=words):
        load(spec_of(text))


def test_a_table_as_r_writes_it(spec_of):
    problem = load(spec_of('"k" "tau"\n"1" 1.5 4\n"2" 0.2 9\n'))
    assert problem.points["k"].tolist() == [1.5, 0.2] and problem.points["tau"].tolist() == [4, 9]
