"""The settings of a run, once: each field is a flag, a TOML key and a line of --help.

Algorithms and problems declare further options themselves, as keyword arguments.
"""

import codecs
import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import Any

from monode_mpi.core.errors import InputError, require
from monode_mpi.network import GRAPH_NAMES
from monode_mpi.settings.rules import Rule, is_object

DOWNLOADS = ("ml-1m", "ml-100k")
# These change no result, so a resumed run may set them anew.
OPERATIONAL = (
    *("agents", "straggler", "straggler_delay", "timeout", "drop_agent"),
    *("out", "resume", "overwrite", "checkpoint_every"),
)
# Users' own problems and algorithms may have had options of these names before they were settings.
# Such an option still gets the flag, and the setting keeps its default.
YIELDING = (
    *("category_columns", "finish", "penalty", "site_weights", "items", "budget", "quota"),
    *("include", "exclude", "within", "similarity", "weight_column", "probability_column"),
    *("epsilon", "delta", "schema", "gossip_rounds", "delay", "comparator", "missing"),
)
DEFAULT_CARDINALITY = 20
ALL_CANDIDATES = "all"
# Where alone some settings have an effect.
_TABLE = "to a table of features that you bring"
_ROWS = "to problems that learn from rows of data"
_LINKS = "to two or more agents"
_RATINGS = "to ratings that you bring"
_PAIRS = "to ratings, distances, or elements and sets, that you bring"


def _in_section(section: str) -> Any:
    def setting(default: object, kind: type | tuple[str, ...], text: str, **more: Any) -> Any:
        if isinstance(kind, tuple):
            kind, more["choices"] = str, kind
        return field(default=default, metadata={"rule": Rule(section, kind, text, default, **more)})

    return setting


_common, _network, _problem, _privacy, _files, _run = map(
    _in_section, ("common", "network", "problem", "privacy", "reading files", "run")
)


def _column(content: str, when: str) -> Any:
    return _files(None, str, f"the column with {content}", placeholder="COLUMN", when=when)


@dataclass(frozen=True, eq=False, repr=False)
class Settings:
    """None stands for a default that depends on the problem or the data, or for "not set"."""

    problem: Any = _common(
        "facility", str, "what to learn: {problems}, or your own file.py:factory",
        placeholder="NAME", takes_objects=True,
    )  # fmt: skip
    data: Any = _common(
        None, str,
        "a file, folder or zip that the agents share out; 'site-*.csv' or 'site-{rank}.csv' gives "
        "each its own file; ml-1m or ml-100k downloads MovieLens; by default, synthetic data",
        placeholder="FILE", takes_objects=True,
    )  # fmt: skip
    algorithm: Any = _common(
        None, str,
        "the learner: {algorithms}, or your own file.py:Class; by default, dual-averaging for the "
        "jobs and monode for the other problems",
        placeholder="NAME", takes_objects=True,
    )  # fmt: skip
    agents: int | None = _common(
        None, int,
        "simulate this many agents in one process, at most 20,000; under mpirun, each rank is an "
        "agent",
        least=1,
    )  # fmt: skip
    graph: Any = _common(
        "complete", str,
        f"who talks to whom: {', '.join(GRAPH_NAMES)}, a file, or several to use in turn, as A,B",
        placeholder="NAME", takes_objects=True,
    )  # fmt: skip
    horizon: int | None = _common(
        None, int,
        "the number of learning steps; by default, the problem's choice; 0 skips the learning, "
        "and gives only the answer of the pooled rows",
    )  # fmt: skip
    cardinality: int | None = _common(
        None, int, f"how many items to choose; by default {DEFAULT_CARDINALITY}",
        least=1, when="to a cardinality set without a k of its own",
    )  # fmt: skip
    holdout: float = _common(
        0.0, float, "the share of the rows to keep from all agents, and to test the answer on",
        most=0.95, when=_ROWS,
    )  # fmt: skip
    finish: str | None = _common(
        None, ("exact", "none"),
        "whether to work out, after the last step, the answer that the pooled rows would give; by "
        "default, exact after dual averaging",
    )  # fmt: skip
    seed: int = _common(0, int, "the same settings and seed give the same results")
    out: str | None = _common(
        None, str, "the result folder; by default, a new one in results/", placeholder="FOLDER"
    )

    batch_size: Any = _problem(
        None, int,
        "the rows that all agents together see in a step; by default 50, or up to 500 for "
        "influence, and at least one for each agent; all gives full gradients",
        least=1, word="all", when=_ROWS,
    )  # fmt: skip
    split: str = _problem(
        "random", ("random", "time", "skewed"),
        "how the agents share out a single file; skewed makes them differ",
        when=_ROWS,
    )  # fmt: skip
    items: Any = _problem(
        None, str, "a table of the items, with the columns id and cost, or id and group",
        placeholder="FILE", takes_objects=True,
    )  # fmt: skip
    budget: float | None = _problem(None, float, "the most that the chosen --items may cost")
    quota: int | None = _problem(None, int, "how many --items to choose from each group")
    include: str | None = _problem(
        None, str, "ids of items that must be in the set, and use its budget", placeholder="A,B"
    )
    exclude: str | None = _problem(
        None, str, "ids of items that must not be in the set", placeholder="A,B"
    )
    within: float | None = _problem(
        None, float, "cover the most points within this distance, in place of the least mean",
        when="to locate",
    )  # fmt: skip
    similarity: str = _problem(
        "distance", ("distance", "cosine"), "how alike two rows are; cosine suits embeddings",
        when="to summarize",
    )  # fmt: skip
    radius: float | None = _problem(
        None, float, "the radius of the ball that holds the model; by default 5, or the problem's",
        when="to a ball without a radius of its own",
    )  # fmt: skip
    penalty: Any = _problem(
        "auto", object,
        "the penalty on a model's squared weights, which is scikit-learn's alpha or 1/C; auto "
        "chooses it by cross-validation",
        placeholder="X", when="to the finish of classify and regress",
    )  # fmt: skip
    site_weights: str = _problem(
        "rows", ("rows", "equal"), "whether each row counts alike, or each site",
        when="to a set or a finished model from rows of data, and with --batch-size all",
    )  # fmt: skip
    set: Any = _problem(
        None, dict, "another constraint set: a kind such as l1, box or none, or a TOML table",
        placeholder="KIND", takes_objects=True,
    )  # fmt: skip
    gradient: str = _problem(
        "exact", ("exact", "sampled"), "sampled estimates each gradient from one random set"
    )
    gradient_noise: float = _problem(
        0.0, float, "the standard deviation of noise to add to gradients; it gives no privacy"
    )
    dimension: int | None = _problem(
        None, int, "the number of items or features in synthetic data", least=1
    )
    drift: Any = _problem(
        None, object, "after each of these steps, the items or features trade places at random",
        placeholder="A,B",
    )  # fmt: skip
    delay: int = _problem(0, int, "the learner gets each function this many steps late")
    candidates: str | None = _problem(
        None, str,
        "the rows or places that may be chosen: a file, how many to draw, or all; by default "
        "2000 rows or all places, and required with a file per agent",
        placeholder="FILE", when="to summarize, and to locate with your own data",
    )  # fmt: skip
    cascades: int | None = _problem(
        None, int,
        "how many cascades to sample, at most 100,000,000; by default 50,000 or 20 for each node",
        least=1, most=100_000_000, when="to influence",
    )  # fmt: skip
    options: dict[str, Any] | None = _problem(
        None, dict, "an inline TOML table to pass to your own factory",
        placeholder="TABLE", when="to your own problem",
    )  # fmt: skip

    epsilon: float | None = _privacy(
        None, float, "make all that leaves a site differentially private, with this epsilon",
        least=1e-6, most=1e9,
    )  # fmt: skip
    delta: float = _privacy(
        1e-5, float, "the chance that the bound of --epsilon fails", least=1e-15, most=0.5
    )
    schema: str | None = _privacy(
        None, str, "for --epsilon, a TOML file with the public range or categories of each column",
        placeholder="FILE",
    )  # fmt: skip

    encoding: str | None = _files(
        None, str, "the encoding of files that are not Unicode, such as cp1250",
        placeholder="NAME", when="when a file is read",
    )  # fmt: skip
    missing: str | None = _files(
        None, str, "cells that stand for a missing value, as in --missing=-200,999; none keeps "
        "even the values that lie far from all others",
        placeholder="A,B", when="to a table or a matrix that you bring",
    )  # fmt: skip
    layout: str = _files(
        "auto", ("auto", "list", "matrix", "graph", "baskets", "points"),
        "what a line of the file holds: a rating, pair or distance (list), all of one user or "
        "point (matrix), a link or road (graph), a basket, or a point's coordinates",
        when=_PAIRS,
    )  # fmt: skip
    user_column: str | None = _column("the users, elements or points", _PAIRS)
    item_column: str | None = _column("the items, sets or candidate places", _PAIRS)
    rating_column: str | None = _column(
        "the ratings or distances; none makes every rating 1",
        "to ratings or distances that you bring",
    )
    weight_column: str | None = _column(
        "how much each row counts",
        "to labelled rows, ratings, pairs, places and distances that you bring",
    )
    probability_column: str | None = _column(
        "each link's chance; none gives 1 / the number of links into its target", "to influence"
    )
    negative_ratings: str = _files(
        "refuse", ("refuse", "shift", "drop"),
        "what to do with negative ratings; shift raises all ratings until the lowest is 0",
        when=_RATINGS,
    )  # fmt: skip
    time_column: str | None = _column("the times", "to ratings that you bring, with --split time")
    label_column: str | None = _column("the labels to predict", "to a table with labels")
    drop_columns: str | None = _files(
        None, str, "columns to leave out", placeholder="A,B", when=_TABLE
    )
    category_columns: str | None = _files(
        None, str, "columns whose numbers or texts name categories", placeholder="A,B", when=_TABLE
    )
    keep_columns: str | None = _files(
        None, str, "columns to learn from even though they look like ids, or * for all",
        placeholder="A,B", when="to classify, regress and summarize",
    )  # fmt: skip
    scale: str | None = _files(
        None, ("standard", "none"),
        "whether to standardize the features, which classify, regress and summarize do by default",
        when="to problems that learn from features",
    )  # fmt: skip
    directed: bool = _files(
        False, bool, "the links in a graph file are one-way", when="to a graph in a file"
    )

    edge_probability: float = _network(
        0.2, float, "the chance of each link in the erdos graph", most=1, when="with --graph erdos"
    )
    link_failure: float = _network(
        0.0, float, "the chance that a link is down in a round", most=1, when=_LINKS
    )
    gossip_rounds: int = _network(
        1, int, "the rounds of averaging with the neighbours each time that an algorithm mixes",
        least=1, when="to two or more agents that gossip",
    )  # fmt: skip
    precision: str = _network(
        "float64", ("float64", "float32"), "the type of the numbers that are sent", when=_LINKS
    )
    compress: Any = _network(
        None, int,
        "the most entries in a message; auto sends an entry only when a neighbour's copy is too "
        "far out of date",
        placeholder="auto|N", least=2, word="auto",
    )  # fmt: skip
    asynchronous: bool = _network(False, bool, "each agent steps at its own pace, and never waits")
    on_failure: str = _network(
        "abort", ("abort", "continue"), "what the other agents do when one of them dies"
    )
    drop_agent: str | None = _network(
        None, str, "for experiments, end that agent at that step; separate several by commas",
        placeholder="RANK:STEP",
    )  # fmt: skip
    straggler: int | None = _network(
        None, int, "for experiments, slow this agent down", placeholder="RANK"
    )
    straggler_delay: float = _network(
        0.01, float, "the seconds that the straggler loses at each step", when="with --straggler"
    )
    timeout: float = _network(
        600.0, float, "the seconds to wait for a stalled rank; 0 is for ever", when="on real ranks"
    )

    evaluate: str = _run(
        "global", ("global", "local"),
        "global values each decision on all agents' data, and local only on its own agent's",
    )  # fmt: skip
    comparator: str = _run(
        "whole", ("whole", "prefix", "dynamic"),
        "what regret is measured against: the best fixed decision for the whole run, the best for "
        "the steps so far, or each step's own best",
        when="with --evaluate global",
    )  # fmt: skip
    offline_steps: int | None = _run(
        None, int, "the most steps that the search for the offline baseline may take",
        least=1, when="with --evaluate global",
    )  # fmt: skip
    resume: bool = _run(False, bool, "continue the run in --out, or start it")
    overwrite: bool = _run(False, bool, "replace the run in --out")
    checkpoint_every: float = _run(300.0, float, "the seconds between checkpoints")

    # The options that were given for the algorithm or the problem.
    extra: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require(self.out or not self.resume, "--resume needs --out, the folder of the run")
        require(not (self.resume and self.overwrite), "choose one of --resume and --overwrite")
        require(
            not self.drop_agent or re.fullmatch(r"\d+:\d+(,\d+:\d+)*", self.drop_agent),
            f"--drop-agent takes RANK:STEP, such as 3:50, and not {self.drop_agent!r}",
        )
        require(
            not self.drop_agent or self.on_failure == "continue",
            "--drop-agent needs --on-failure continue",
        )
        require(
            self.dimension is None or self.data is None,
            "--dimension shapes the synthetic data, so it cannot go with your own",
        )
        require(
            self.drift is None or _are_rising_steps(str(self.drift)),
            f"--drift takes a step from 1 up, or rising ones such as 50,100, not {self.drift!r}",
        )
        require(
            not (self.drift and self.batch_size == "all"), "--drift needs batches, not all rows"
        )
        self._require_one_budget()
        require(self.schema or not self.epsilon, "--epsilon needs --schema, the columns' ranges")
        require(
            self.epsilon or (not self.schema and self.delta == RULES["delta"].default),
            "--schema and --delta need --epsilon; without it, nothing is private",
        )
        require(
            self.penalty == "auto" or _is_penalty(self.penalty),
            f"the penalty must be auto or a number from 0 up, not {self.penalty!r}",
        )
        try:
            codecs.lookup(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"{self.encoding!r} is not a known text encoding") from None

    def _require_one_budget(self) -> None:
        names = [name for name in ("budget", "quota") if getattr(self, name) is not None]
        if self.items is None:
            require(
                not names, f"--{' and --'.join(names)} needs --items, a file of costs or groups"
            )
            return
        require(names, "--items needs --budget for its costs, or --quota for its groups")
        names += [name for name in ("cardinality", "set") if getattr(self, name) is not None]
        require(
            len(names) == 1,
            f"a set has one kind of budget, so choose one of --{' and --'.join(names)}",
        )

    @property
    def drops(self) -> dict[int, int]:
        """The step at which each agent is to be dropped, by rank."""
        pairs = re.findall(r"(\d+):(\d+)", self.drop_agent or "")
        return {int(rank): int(step) for rank, step in pairs}

    @property
    def drift_steps(self) -> list[int]:
        return [int(step) for step in str(self.drift).split(",")] if self.drift else []

    @property
    def missing_codes(self) -> list[str]:
        return [code for code in self._missing_words() if code not in ("", "none")]

    @property
    def keeps_far_values(self) -> bool:
        return "none" in self._missing_words()

    def _missing_words(self) -> list[str]:
        return [code.strip() for code in (self.missing or "").split(",")]

    def values(self) -> dict[str, Any]:
        return {**{name: getattr(self, name) for name in RULES}, **self.extra}

    def given(self) -> dict[str, Any]:
        """The options, and the settings that are not at their defaults."""
        return {
            name: value
            for name, value in self.values().items()
            if name not in RULES
            or is_object(value)
            or value != RULES[name].default
            or name in self.extra
        }


RULES: dict[str, Rule] = {f.name: f.metadata["rule"] for f in fields(Settings) if f.metadata}


def _are_rising_steps(text: str) -> bool:
    if not re.fullmatch(r"[0-9]{1,18}(, *[0-9]{1,18})*", text):
        return False
    return all(step < later for step, later in pairwise([0, *map(int, text.split(","))]))


def _is_penalty(value: Any) -> bool:
    try:
        return not isinstance(value, bool) and 0 <= float(value) < math.inf
    except (TypeError, ValueError):
        return False


def name_of(value: Any) -> Any:
    return getattr(value, "__name__", type(value).__name__) if is_object(value) else value


def plain(values: Mapping[str, Any]) -> dict[str, Any]:
    """For JSON. Objects go by their names, and TOML's dates and infinities become text."""
    named = {
        name: name_of(value) if name in (*RULES, "oracle") else value
        for name, value in values.items()
    }
    return dict(json.loads(json.dumps(named, default=str), parse_constant=str))


def names_file(candidates: str | None) -> bool:
    return bool(candidates and candidates != ALL_CANDIDATES and not candidates.isdecimal())
