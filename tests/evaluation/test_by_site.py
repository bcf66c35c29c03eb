"""Each site's own scores, and the warning that names an odd site."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets, metrics
from sklearn.linear_model import RidgeCV

import monode_mpi as api
from monode_mpi.reporting.of_run import report_run

from helpers import IS_THOROUGH, Distance, Scaled, chosen_ids

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = {"horizon": 2, "graph": "line", "evaluate": "local", "quiet": True}


def clinic(rng, rows):
    age, pulse, heat = rng.normal([50, 70, 37], [15, 10, 0.5], (rows, 3)).T
    risk = (age - 50) / 7 + (pulse - 70) / 5 + rng.logistic(size=rows) / 2
    return pd.DataFrame({"age": age, "pulse": pulse, "heat": heat, "label": risk})


def classed(frame):
    return frame.assign(label=np.where(frame.label > 0, "ill", "well"))


def test_a_sites_scores_are_those_of_the_stored_model_and_of_its_own_alone(tmp_path):
    rng = np.random.default_rng(0)
    sites = [clinic(rng, rows) for rows in (400, 8, 100)]
    for rank, site in enumerate(sites):
        site.to_csv(tmp_path / f"<{rank}>.csv", index=False)
    settings = {"holdout": 0.25, "split": "time", "out": tmp_path / "out", **QUICK}
    result = api.solve(problem="regress", data=f"{tmp_path}/*.csv", **settings)
    means, scales = (result.model["preparation"][key] for key in ("means", "scales"))
    for entry, site in zip(result.summary["sites"], sites, strict=True):
        seen, unseen = site[: len(site) * 3 // 4], site[len(site) * 3 // 4 :]
        assert (entry["rows"], entry["holdout"]["rows"]) == (len(seen), len(unseen))
        for scores, rows in ((entry, seen), (entry["holdout"], unseen)):
            error = metrics.root_mean_squared_error(rows.label, result.predict(rows))
            assert scores["rmse"] == pytest.approx(error)
        own = RidgeCV(np.geomspace(1e-4, 1e4, 99)).fit(
            (seen.iloc[:, :3] - means) / scales, seen.label
        )
        alone = own.predict((unseen.iloc[:, :3] - means) / scales)
        error = metrics.root_mean_squared_error(unseen.label, alone)
        assert entry["alone"]["rmse"] == pytest.approx(error, rel=0.05)
    page = report_run(tmp_path / "out", tmp_path).read_text()
    assert "&lt;1&gt;.csv" in page and "held-out root mean squared error, alone" in page


def test_sites_that_each_hold_one_class_gain_by_joining():
    table = datasets.load_wine(as_frame=True).frame
    settings = {"problem": "classify", "data": table, "split": "skewed", "holdout": 0.3, **QUICK}
    for site in api.solve(6, **settings).summary["sites"]:
        assert site["holdout"]["accuracy"] > 0.9 > 0.8 > site["alone"]["accuracy"]


def test_a_sites_mean_distance_is_over_its_own_people():
    def district(to_a, to_b, people):
        return pd.DataFrame({"point": list("wxyz"), "a": to_a, "b": to_b, "people": people})

    sites = [district([1, 2, 3, 1], 9, [100, 200, 100, 50]), district(8, [1, 1, 1, 2], 1)]
    settings = {"weight_column": "people", "holdout": 0.25, "split": "time", "cardinality": 1}
    result = api.solve(problem="locate", data=sites, **settings, **QUICK)
    town, hamlet = result.summary["sites"]
    assert chosen_ids(result) == ["a"]
    found = [own["mean_distance"] for own in (town, hamlet, hamlet["holdout"], hamlet["alone"])]
    assert found == pytest.approx([2, 8, 8, 2])


FAULTS = {
    "other units": (lambda t: t.assign(age=12 * t.age), "age is about 1[123] times larger"),
    "smaller units": (lambda t: t.assign(pulse=t.pulse / 60), "pulse is about .* times smaller"),
    "another zero": (lambda t: t.assign(heat=32 + 1.8 * t.heat), "heat is about 98"),
    "swapped labels": (lambda t: t.assign(label=-t.label), "its column label may be swapped"),
}


@pytest.mark.parametrize("problem", ["classify", "regress"])
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("sizes", [(200,) * 8, (300, 90, 25)], ids=len)
def test_the_odd_site_is_named_with_its_file_and_column(tmp_path, problem, fault, sizes):
    rng, (spoil, phrase) = np.random.default_rng(0), FAULTS[fault]
    for rank, rows in enumerate(sizes):
        site = spoil(clinic(rng, rows)) if rank == 2 else clinic(rng, rows)
        (classed(site) if problem == "classify" else site).to_csv(
            tmp_path / f"s{rank}.csv", index=False
        )
    warnings = api.solve(problem=problem, data=f"{tmp_path}/s*.csv", **QUICK).summary["warnings"]
    assert re.search(rf"agent 2 \(.*s2.csv\).*{phrase}", warnings[0])
    assert {name for warning in warnings for name in re.findall(r"agent \d", warning)} == {
        "agent 2"
    }


def test_two_classes_that_are_swapped_among_ten_are_found():
    table = datasets.load_digits(as_frame=True).frame
    sites = [table[rank::7] for rank in range(7)]
    sites[4] = sites[4].replace({"target": {1: 7, 7: 1}})
    (warning,) = api.solve(problem="classify", data=sites, **QUICK).summary["warnings"]
    assert warning.startswith("agent 4: the model's loss")


@pytest.mark.parametrize("agents", [2, 3, 8, 25] if IS_THOROUGH else [2, 8])
@pytest.mark.parametrize("name", ["breast_cancer", "wine", "digits", "diabetes"])
def test_sites_that_merely_differ_get_no_warning(name, agents):
    table = getattr(datasets, f"load_{name}")(as_frame=True).frame[:700]
    problem = "regress" if name == "diabetes" else "classify"
    for column in ("target", table.columns[3]):
        rows = np.array_split(table[column].to_numpy().argsort(kind="stable"), agents)
        sites = [table.iloc[some] for some in rows]
        assert not api.solve(problem=problem, data=sites, penalty=1, **QUICK).summary["warnings"]


def test_a_site_that_holds_only_a_rare_class_is_not_blamed_for_its_high_loss():
    table = clinic(np.random.default_rng(0), 3000).drop(columns="pulse")
    table["label"] = table.label > 5
    rare = table.index[table.label][:60]
    summary = api.solve(
        problem="classify", data=[table.drop(rare), table.loc[rare]], **QUICK
    ).summary
    usual, odd = (site["log_loss"] for site in summary["sites"])
    assert odd > 3 * usual and not summary["warnings"]


def test_distances_in_metres_at_one_site_are_named():
    rng = np.random.default_rng(0)
    sites = [rng.uniform(1, 9, (20, 5)) * unit for unit in (1, 1000, 1)]
    (warning,) = api.solve(problem="locate", data=sites, cardinality=2, **QUICK).summary["warnings"]
    assert re.match(r"agent 1 may use other units: there, the column of distances", warning)


@pytest.mark.parametrize(("factor", "named"), [(500, ["agent 3"]), (5, [])])
def test_far_gradients_of_your_own_loss_are_named(factor, named):
    def problem(context):
        loss = Scaled(Distance([1, context.rank]), factor if context.rank == 3 else 1)
        return api.Problem([loss] * 30, api.L2Ball(2, 5), "minimize")

    warnings = api.solve(4, problem=problem, algorithm="dual-averaging").summary["warnings"]
    assert [warning[:7] for warning in warnings if "gradients" in warning] == named
