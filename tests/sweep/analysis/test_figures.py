from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

from cachesweep import storage, sweep
from cachesweep.sweep._figures import all_figures
from tests.places import DATA

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

NAMES = {"cost_saving", "hit_ratio_loss", "cache_split", "cost"}
CUBES = {
    "one cell": {"gamma": 3, "alpha": 1, "c_tot": 10, "seeds": 1},
    "no gamma": {"links": ["a=1", "b=3"], "c_tot": "0,1:1000:log4"},
    "no alpha or seed": {"catalog": DATA / "three_links.csv", "hit_value": [1, 5]},
    "sizes": {"catalog": DATA / "catalog-v1", "c_tot": "1GB,4GB", "seeds": 2, "hit_value": 1},
    "wide": {"gamma": "1:50", "alpha": "0.6:1:0.1", "c_tot": "1:2000:log9", "seeds": 2},
    "20 odd links": {"links": [f"_$\\frac{n}$ <b>={n}*gamma@0.1" for n in range(20)], "alpha": 1},
}


@pytest.mark.parametrize(
    ("plot", "name"),
    [(sweep.plot_cost_saving, "cost_saving"), (sweep.plot_hit_ratio_loss, "hit_ratio_loss")],
)
def test_lines_and_bands_are_the_summary(run, plot, name):
    cube = run()
    panel = plot(cube).axes[1]
    mean, low, high = sweep.summarize(cube)[name].sel(alpha=1.2, c_tot=1000).values
    assert panel.get_title().endswith("= 1.2")
    assert "Price ratio" in panel.get_xlabel()
    assert panel.yaxis.get_major_formatter()(0.25) == "25%"
    np.testing.assert_array_equal(panel.lines[1].get_xydata(), np.c_[cube["gamma"], mean])
    assert set(panel.collections[2].get_paths()[0].vertices[:, 1]) == {*low, *high}


def test_the_split_adds_up_even_where_links_are_lumped(run):
    figure = sweep.plot_cache_split(run(**CUBES["20 odd links"]))
    assert [panel.get_title() for panel in figure.axes][15:] == ["5 other links"]
    shares = [[line.get_ydata() for line in panel.lines] for panel in figure.axes]
    np.testing.assert_allclose(np.sum(shares, axis=0), np.ones((3, 10)))


def test_a_log_axis_has_room_for_a_budget_of_0_and_for_none_below(run):
    panel = sweep.plot_cost_saving(run(**CUBES["no gamma"])).axes[0]
    assert panel.get_xticks().tolist() == [0, 1, 10, 100, 1000]
    assert -1 < panel.get_xlim()[0] < 0


def test_of_many_budgets_those_are_drawn_that_hold_some_but_not_all(run):
    figure = sweep.plot_cost_saving(run(objects=500, alpha=0, c_tot="0:1200:100"))
    labels = [text.get_text() for text in figure.legends[0].texts]
    assert labels == [f"budget = {budget}" for budget in (100, 200, 300, 400)]


def test_budgets_are_not_compared_before_a_seed_is_finished_for_all(run):
    cube = run()
    cube["done"].values[:, :, 1] = False
    assert set(all_figures(cube, storage_price=1e-5)) == NAMES
    with pytest.raises(storage.InputError, match="budgets cannot be compared"):
        sweep.plot_cost(cube, storage_price=1e-5)


def test_what_cannot_be_drawn_is_named(run):
    cube = run()
    for wrong, cause in [
        (cube["cost"], "expected a cube"),
        (cube.expand_dims(objects=[1, 2]), "`objects` is no axis"),
        (cube.sel(objective="min_cost"), "both objectives"),
        (cube[["cost"]], "needs the cube's variable"),
    ]:
        with pytest.raises(storage.InputError, match=cause):
            sweep.plot_cost(wrong)


def test_the_frontier_runs_from_min_cost_to_max_hit(run):
    cube = run(hit_value=[1, 5]).sel(gamma=5, alpha=1.2, c_tot=100)
    points = sweep.plot_frontier(cube).axes[0].lines[0].get_xydata()
    ends = np.c_[cube["hit_ratio"].mean("seed"), cube["cost"].mean("seed")]
    np.testing.assert_allclose(points[[0, -1]], ends)
    assert (np.diff(points, axis=0) > 0).all()


def test_an_unfinished_cube_says_what_it_rests_on(run):
    cube = run()
    cube["done"].values[5:, ..., 1:] = cube["done"].values[8] = False
    figure = sweep.plot_cost_saving(cube)
    assert np.isnan(figure.axes[0].lines[0].get_ydata()).tolist() == [n == 8 for n in range(10)]
    assert any("0 to 4 seeds" in text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize("kind", CUBES)
def test_every_kind_of_cube_is_drawn(cli, run, kind):
    run(**CUBES[kind])
    cli("plot", "cube.zarr", "--out=figures", "--storage-price=0.001", "--format=svg")
    expected = NAMES | {"total_cost"} | ({"frontier"} if "hit_value" in CUBES[kind] else set())
    assert {path.stem for path in Path("figures").iterdir()} == expected


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_formats(cli, run, suffix, start):
    run(**CUBES["one cell"])
    paths = cli("plot", "cube.zarr", "--out=new/figures", f"--format={suffix}").stdout.split()
    assert [Path(path).read_bytes()[:4] for path in paths] == [start] * len(NAMES)
