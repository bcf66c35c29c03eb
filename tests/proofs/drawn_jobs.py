"""Small jobs in which features meet at random. Each figure is worked out again from the rows.

PYTHONPATH=tests python -m proofs.drawn_jobs 2000    checks that many, and counts the faults.
"""

import re
import sys
import tempfile
import warnings
from collections import Counter
from fractions import Fraction
from itertools import combinations
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from pytest import approx
from sklearn import metrics

import monode_mpi as api
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.runtime import loading

KINDS = ["locate"] * 4 + ["within", "coverage", "facility", "summarize", "regress", "classify"]
# Whole numbers in a narrow range would be taken for ids.
ALL_KEPT = {"keep_columns": "a,b,c"}
NUMBER = r"(-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?)"


class Job:
    """The sites of a job, the settings that any problem takes, and the rows that count."""

    def __init__(self, seed, folder):
        self.rng = rng = np.random.default_rng(seed)
        self.folder, self.kind = folder, self.pick(*KINDS)
        self.agents = int(rng.integers(1, 5))
        sizes = [int(rng.integers(12, 25)), *rng.choice([2, 3, 9, 20], self.agents - 1)]
        self.has_own_files = self.agents > 1 and rng.random() < 0.7
        self.file_of = np.repeat(range(self.agents), rng.permutation(sizes)) * self.has_own_files
        self.rows, self.lost = len(self.file_of), []
        self.settings = {
            "graph": "line",
            "horizon": 4,
            "seed": int(rng.integers(99)),
            "holdout": self.pick(0, 0, 0.3),
            "site_weights": self.pick("rows", "rows", "equal"),
            "evaluate": self.pick("global", "local"),
            "algorithm": "dual-averaging",
            "batch_size": self.agents,
        }
        if not self.has_own_files:
            self.settings["split"] = self.pick("random", "skewed")
        if self.agents > 1 and rng.random() < 0.5:
            self.lost = rng.permutation(self.agents)[: rng.integers(1, self.agents)].tolist()
            drops = ",".join(f"{rank}:{rng.integers(1, 5)}" for rank in self.lost)
            self.settings |= {"on_failure": "continue", "drop_agent": drops}

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def run(self, table, row_of_line, **settings):
        for number in np.unique(self.file_of):
            lines = table[self.file_of[row_of_line] == number]
            lines.to_csv(self.folder / f"site-{number}.csv", index=False)
        data = self.folder / ("site-{rank}.csv" if self.has_own_files else "site-0.csv")
        splits, split_rows = [], loading.split_rows

        def watched(*arguments, **more):
            splits.append(split_rows(*arguments, **more))
            return splits[-1]

        with patch.object(loading, "split_rows", watched), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            result = api.solve(self.agents, data=data, quiet=True, **self.settings, **settings)
        self._place_rows(splits[0])
        return result

    def _place_rows(self, parts):
        """Which site has which rows, and which are held out, is the one thing taken on trust."""
        self.site_of, self.is_held_out = self.file_of.copy(), np.zeros(self.rows, dtype=bool)
        for number in np.unique(self.file_of).tolist():
            (own,) = (self.file_of == number).nonzero()
            kept = max(1, len(own) - round(self.settings["holdout"] * len(own)))
            order = generator(self.settings["seed"], Purpose.HOLDOUT, number).permutation(len(own))
            self.is_held_out[own[order[kept:]]] = True
        if not self.has_own_files:
            for rank, part in enumerate(parts):
                self.site_of[np.flatnonzero(~self.is_held_out)[part]] = rank
        self.is_alive = ~np.isin(self.site_of, self.lost)
        self.counts = self.is_alive & ~self.is_held_out

    def shares(self, weights):
        """What each row counts in a mean. They are fractions, so that 1e20 swallows nothing."""
        shares = exact(weights * self.counts)
        if self.settings["site_weights"] == "equal":
            for site in range(self.agents):
                shares[self.site_of == site] /= sum(shares[self.site_of == site]) or 1
        return shares / (sum(shares) or 1)


def exact(numbers):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(numbers, dtype=float))


def drawn_weights(job):
    rng, kind = job.rng, job.pick("none", "whole", "by site", "fractions", "with zeros")
    weights = {
        "none": np.ones(job.rows),
        "whole": rng.integers(1, 400, job.rows),
        "by site": rng.integers(1, 9, job.rows) * 10 ** rng.integers(3, size=4)[job.file_of],
        "fractions": rng.uniform(0.01, 3, job.rows).round(3),
        "with zeros": rng.integers(1, 9, job.rows) * (rng.random(job.rows) < 0.7),
    }[kind]
    return weights.astype(float), {} if kind == "none" else {"weight_column": "people"}


def drawn_budget(job, items):
    """The settings, and every set that they allow."""
    rng, kind = job.rng, job.pick("cardinality", "cardinality", "budget", "quota")
    names = [f"s{item}" for item in range(items)]
    costs, groups, limit = np.ones(items), np.zeros(items, int), int(rng.integers(1, 4))
    settings = {kind: limit}
    if kind == "budget":
        costs, limit = rng.integers(1, 9, items), int(rng.integers(8, 16))
        settings = {"budget": limit, "items": pd.DataFrame({"id": names, "cost": costs})}
    elif kind == "quota":
        groups = rng.integers(2, size=items)
        settings["items"] = pd.DataFrame({"id": names, "group": np.array(["a", "b"])[groups]})
    required, banned = job.pick([], [], [], [0]), job.pick([], [], [], [1])
    settings |= {"include": [names[j] for j in required], "exclude": [names[j] for j in banned]}
    allowed = {
        frozenset(chosen)
        for size in range(items + 1)
        for chosen in combinations(set(range(items)) - set(banned), size)
        if set(required) <= set(chosen)
        and np.bincount(groups[list(chosen)], costs[list(chosen)], 1).max() <= limit
    }
    return settings, allowed


def drawn_distances(job, items):
    rng = job.rng
    distances = rng.uniform(0.5, 9, (job.rows, items)) * job.pick(1, 1, 1e-6, 1e7)
    distances += job.pick(0, 0, 0, 1e4)
    code = job.pick(None, 9999 * distances.max(), 2.0**31 - 1, 1e20, 1e99)
    if code and code > distances.max():
        distances[rng.random(distances.shape) < job.pick(0, 0.05, 0.4)] = code
        distances[0, : job.pick(1, 1, 1, items)] = code
    return distances


def check_set(job):
    rng, items = job.rng, int(job.rng.integers(4, 8))
    weights, settings = drawn_weights(job)
    budget, allowed = drawn_budget(job, items)
    is_listed = rng.random((job.rows, items)) < job.pick(0.3, 0.8, 1)
    is_listed[np.arange(job.rows), np.arange(job.rows) % items] = True
    values = rng.uniform(0.5, 5, is_listed.shape) * job.pick(1, 1e-9, 1e4)
    settings |= budget | {"problem": job.kind, "layout": "list", "rating_column": "value"}
    if job.kind in ("locate", "within"):
        values = drawn_distances(job, items)
    # A row's figure for a set is the best of its scores, or else the last of these.
    scores, nothing = values, 0.0
    if job.kind == "locate":
        scores, nothing = -values, -values[is_listed].max()
    elif job.kind == "within":
        settings |= {"problem": "locate", "within": float(np.quantile(values, 0.3, method="lower"))}
        scores = values <= settings["within"]
    elif job.kind == "coverage":
        scores, settings["rating_column"] = is_listed, None
    row, item = is_listed.nonzero()
    table = pd.DataFrame({"user": row, "item": [f"s{j}" for j in item], "value": values[row, item]})
    settings |= {"user_column": "user", "item_column": "item"}
    settings["finish"] = job.pick("exact", "exact", "exact", "none")
    result = job.run(table.assign(people=weights[row]), row, **settings)
    scores = np.c_[np.where(is_listed, scores, nothing), np.full(job.rows, nothing)]
    check_answer(job, result, exact(scores), weights, allowed, lambda name: int(name[1:]))


def check_summary(job):
    rng = job.rng
    points = rng.normal(size=(job.rows + 6, 3)) * 10.0 ** job.pick(0, -5, 9)
    points += np.abs(points).max() * job.pick(0, 1e4, 1e8) * rng.integers(2, size=3)
    table, k = pd.DataFrame(points, columns=list("abc")), int(rng.integers(1, 4))
    table[job.rows :].to_csv(job.folder / "candidates.csv", index=False)
    settings = {"problem": "summarize", "scale": "none", "cardinality": k, **ALL_KEPT}
    candidates = job.folder / "candidates.csv"
    result = job.run(table[: job.rows], np.arange(job.rows), candidates=candidates, **settings)
    rows, offered = exact(points[: job.rows]), exact(points[job.rows :])
    mean = rows[~job.is_held_out].mean(axis=0)
    saved = ((rows - mean) ** 2).sum(axis=1)[:, None] - ((rows[:, None] - offered) ** 2).sum(axis=2)
    allowed = {frozenset(chosen) for n in range(k + 1) for chosen in combinations(range(6), n)}
    scores = np.c_[saved, exact(np.zeros(job.rows))]
    check_answer(job, result, scores, np.ones(job.rows), allowed, lambda name: int(name) - 1)


def check_answer(job, result, scores, weights, allowed, number_of):
    summary, shares = result.summary, job.shares(weights)
    answer, sign = summary["answer"], -1 if job.kind == "locate" else 1
    key = "mean_distance" if job.kind == "locate" else "objective"
    # A summary's mean row is itself rounded, which an offset of 1e8 deviations makes visible.
    rounding = 1e-5 if job.kind == "summarize" else 1e-11
    floats = scores.astype(float)

    def by_row(chosen):
        return floats[:, [*chosen, -1]].max(axis=1)

    def close(value):
        return approx(float(value), rel=rounding, abs=0)

    chosen = frozenset(number_of(item["id"]) for item in summary["recommendations"])
    assert chosen in allowed, "the set is not allowed"
    if answer is None or not shares.any():
        assert not answer or (summary["warnings"] and key != "mean_distance") or key not in answer
        return
    worth = {one: shares @ scores[:, [*one, -1]].max(axis=1) for one in allowed}
    best, figure = max(worth.values()), worth[chosen]
    assert sign * answer[key] == close(figure), "the figure is wrong"
    assert any(sign * answer[f"greedy_{key}"] == close(v) for v in worth.values()), (
        "greedy's figure"
    )
    bound = answer["mean_distance_bound" if job.kind == "locate" else "upper_bound"]
    slack = rounding * abs(best)
    if summary["config"]["finish"] == "exact":
        assert bound is not None, "there is no bound"
        assert sign * bound >= best - slack, "the bound is false"
        everything = shares @ scores.max(axis=1)
        assert sign * bound <= everything + rounding * abs(everything), "the bound is above all"
        least = min(greedy_outcomes(worth, min(allowed, key=len)))
        is_knapsack = summary["config"]["budget"] is not None
        assert is_knapsack or figure >= least - 1e-6 * abs(least), "the set is below greedy"

    for item in summary["recommendations"]:
        without = chosen - {number_of(item["id"])}
        lost = float(figure - shares @ scores[:, [*without, -1]].max(axis=1))
        assert item["gain"] == approx(lost, rel=1e-9, abs=rounding * abs(figure)), "a gain is wrong"
    for site in filter(None, summary["sites"]):
        is_own = job.site_of == site["rank"]
        held_out = job.is_held_out & (is_own | (not job.has_own_files))
        for entry, rows in ((site, is_own & job.counts), (site.get("holdout"), held_out)):
            if entry and weights[rows].any():
                own = np.average(by_row(chosen)[rows], weights=weights[rows])
                assert sign * entry[key] == close(own), "a site's figure is wrong"
    held_out = job.is_held_out & job.is_alive
    if job.kind != "locate" and weights[held_out].any():
        unseen = np.average(by_row(chosen)[held_out], weights=weights[held_out])
        assert summary["holdout"]["recommendations_objective"] == close(unseen), "the holdout"
    if weights[held_out].any() and "answer" in summary["holdout"]:
        unseen = np.average(by_row(chosen)[held_out], weights=weights[held_out])
        assert sign * summary["holdout"]["answer"][key] == close(unseen), "the held-out answer"

    text, total = repr(result), weights[job.counts].sum()
    if job.kind in ("within", "coverage") and job.settings["site_weights"] == "rows":
        assert answer["covered"] == close(figure * total), "the count is wrong"
        assert answer["total"] == close(total), "the total is wrong"
        check_printed(text, f"covers {NUMBER} of", figure * total)
        if bound is not None:
            most = printed(text, f"cover more than {NUMBER}")
            assert best * total * (1 - rounding) <= most, "the printed count is no bound"
            assert most <= printed(text, rf"covers \S+ of {NUMBER}"), "the bound is above the total"
            assert (weights % 1).any() or most % 1 == 0, "the bound of a count is no whole number"
    elif bound is not None:
        check_printed(text, f"This set (?:is worth|has a mean distance of) {NUMBER}", sign * figure)
        said = printed(text, f"(?:worth more|have less) than {NUMBER}")
        assert sign * said >= best - slack, "the printed bound is false"


def greedy_outcomes(worth, chosen):
    """By every way of breaking ties."""
    larger = {one: worth[one] for one in worth if one > chosen and len(one) == len(chosen) + 1}
    most = max(larger.values(), default=None)
    ties = [one for one in larger if larger[one] >= most - abs(most) * Fraction(1, 10**9)]
    return [value for one in ties for value in greedy_outcomes(worth, one)] or [worth[chosen]]


def printed(text, pattern):
    return float(re.search(pattern, text)[1].replace(",", ""))


def check_printed(text, pattern, value):
    assert printed(text, pattern) == approx(float(value), rel=6e-4, abs=0), "a printed figure"


def check_model(job):
    rng, is_regression = job.rng, job.kind == "regress"
    plain = rng.normal(size=(job.rows, 3))
    label = plain @ [1, -2, 1.5] + rng.normal(0, 0.1, job.rows)
    if not is_regression:  # Sorted, so that a site has few classes.
        order = label.argsort()
        plain, label = (
            plain[order],
            np.array(["k0", "k1", "k2"])[np.arange(job.rows) * 3 // job.rows],
        )
    sizes = 10.0 ** rng.choice([0, 0, 9, 14, -4], 3)
    table = pd.DataFrame((plain + rng.choice([0, 0, 1e8], 3)) * sizes, columns=list("abc"))
    settings = {"problem": job.kind, "scale": job.pick("none", "none", "standard")}
    settings |= {"penalty": job.pick("auto", 0.5), "label_column": "y", **ALL_KEPT}
    result = job.run(table.assign(y=label), np.arange(job.rows), **settings)

    summary, said = result.summary, result.predict(table, probabilities=not is_regression)
    scored = [(summary["model"]["training"], job.counts)]
    scored += [(summary["holdout"], job.is_held_out & job.is_alive)]
    for figures, rows in scored:
        if not rows.any():
            continue
        if is_regression:
            error = metrics.root_mean_squared_error(label[rows], said[rows])
            assert figures["rmse"] == approx(error, abs=1e-5), "the error is wrong"
        else:
            loss = metrics.log_loss(label[rows], said[rows].clip(1e-15), labels=["k0", "k1", "k2"])
            assert figures["log_loss"] == approx(loss, rel=1e-3, abs=1e-5), "the log loss is wrong"
    for name in set() if is_regression else set(label) - set(label[job.counts]):
        assert any(name in warning for warning in summary["warnings"]), "a class is not named"

    # The objective is convex, so the model is the optimum if its gradient is 0.
    shares = job.shares(np.ones(job.rows)).astype(float)
    if settings["scale"] == "standard":
        sizes = 1 / plain[~job.is_held_out].std(axis=0)
    weights = np.array(result.model["weights"])[:-1] * sizes[:, None]
    classes = len(set(label[job.counts]))
    if is_regression:
        errors = (said - label)[:, None] / result.model["preparation"]["label_deviation"]
    else:
        errors = said - (label[:, None] == ["k0", "k1", "k2"])
    stiffness = summary["model"]["penalty"] * (2 if classes == 2 and not is_regression else 1)
    pull = stiffness / job.counts.sum() * weights / sizes[:, None] ** 2
    gradient = (plain - shares @ plain).T @ (shares[:, None] * errors) + pull
    gradient /= np.sqrt(1 + stiffness / job.counts.sum() / sizes[:, None] ** 2)
    is_warned = any("stopped short" in warning for warning in summary["warnings"])
    assert is_warned or np.abs(gradient).max() < 1e-3, "the model is not the optimum"
    if is_regression and settings["penalty"] == "auto" and job.counts.sum() >= 12:
        assert summary["model"]["training"]["r2"] > 0.9, "the penalty is far too high"


def check(seed, folder):
    job = Job(seed, folder)
    checks = {"summarize": check_summary, "regress": check_model, "classify": check_model}
    checks.get(job.kind, check_set)(job)


if __name__ == "__main__":
    faults = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        with tempfile.TemporaryDirectory() as scratch:
            try:
                check(seed, Path(scratch))
            except Exception as error:
                fault = f"{Job(seed, None).kind}: {type(error).__name__}: {str(error)[:40]}"
                faults[fault] += 1
                if faults[fault] <= 3:
                    print(f"seed {seed}, {fault}", flush=True)
    print(f"{faults.total()} faults")
    sys.exit(bool(faults))
