"""Every setting of a run, once: each field is a flag, a TOML key and a line of --help."""

import codecs
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from monode_mpi.errors import InputError, require, require_choice, require_whole, suggestion

BUILT_IN_PROBLEMS = ("facility", "logistic", "least-squares", "quadratic")
DOWNLOADS = ("ml-1m", "ml-100k")
DEFAULT_BATCH_SIZE = 50
# These change no result, so a resumed run may set them anew.
OPERATIONAL = (
    "straggler",
    "straggler_delay",
    "out",
    "resume",
    "overwrite",
    "checkpoint_every",
    "timeout",
)


class Rule(NamedTuple):
    section: str
    kind: type
    help: str
    choices: tuple[str, ...] = ()
    least: float = 0
    most: float = math.inf

    def accept(self, name: str, value: object) -> object:
        """`value` in its proper type."""
        if self.kind is int:
            whole = isinstance(value, float) and value.is_integer()
            value = int(value) if whole else value  # type: ignore[call-overload]
            require_whole(name, value, int(self.least))
            require(value < 2**63, f"{name} is too large")  # type: ignore[operator]
        elif self.kind is float:
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise InputError(f"{name} must be a number, not {value!r}")
            within = (
                f"from {self.least:g} to {self.most:g}"
                if self.most < math.inf
                else "finite and not negative"
            )
            require(
                self.least <= value <= self.most and value < math.inf,
                f"{name} must be {within}, not {value}",
            )
            value = float(value)
        elif self.choices:
            require_choice(name, value, self.choices)
        elif name.endswith("-column") and isinstance(value, int):
            value = str(value)
        elif name == "set" and isinstance(value, str):
            value = {"kind": value}
        else:
            wanted = {str: "text", bool: "true or false", dict: "a table"}[self.kind]
            require(
                isinstance(value, self.kind) and value != "",
                f"{name} must be {wanted}, not {value!r}",
            )
        return value


def _in_section(section: str) -> Any:
    def setting(default: object, kind: type | tuple[str, ...], text: str, **limits: Any) -> Any:
        if isinstance(kind, tuple):
            kind, limits = str, {"choices": kind}
        return field(default=default, metadata={"rule": Rule(section, kind, text, **limits)})

    return setting


_network, _algorithm, _problem, _files, _run = map(
    _in_section, ("network", "algorithm", "problem", "reading files", "run")
)


@dataclass(frozen=True, eq=False, repr=False)
class Settings:
    """None stands for a default that depends on the data, or for "not set"."""

    graph: str = _network("complete", str, "complete, line, grid, erdos, ring, star, or a file")
    edge_probability: float = _network(0.2, float, "of the erdos graph", most=1)
    link_failure: float = _network(0.0, float, "chance that a link is down in a round", most=1)
    precision: str = _network("float64", ("float64", "float32"), "of the vectors on the wire")
    straggler: int | None = _network(None, int, "a rank to slow down on purpose")
    straggler_delay: float = _network(0.01, float, "seconds that the straggler loses at each step")
    timeout: float = _network(600.0, float, "seconds to wait for a stalled rank; 0 is for ever")

    algorithm: str = _algorithm("monode", ("monode", "bandit", "dmfw", "dobga"), "the learner")
    oracle: str = _algorithm("ftpl", ("ftpl", "ogd"), "the online linear learner")
    blocks: str = _algorithm("fixed", ("fixed", "growing"), "monode's block lengths")
    block_size: int | None = _algorithm(None, int, "by default, from the theorem", least=1)
    max_block_size: int | None = _algorithm(None, int, "a cap on monode's blocks", least=1)
    inner_steps: int | None = _algorithm(None, int, "of dmfw; by default T^(3/2)", least=1)
    estimator: str = _algorithm("baseline", ("baseline", "plain"), "the bandit's gradient estimate")
    exploit: str = _algorithm("full", ("full", "shrunken"), "the set that the bandit exploits in")
    perturbation: float = _algorithm(1.0, float, "factor on the ftpl oracle's noise")
    forgetting: float = _algorithm(0.0, float, "share of the past dropped at each step", most=1)

    problem: str = _problem("facility", str, f"{', '.join(BUILT_IN_PROBLEMS)}, or module:factory")
    data: str | None = _problem(
        None,
        str,
        "a file, folder or zip; ml-1m or ml-100k; a path with {rank}; by default, synthetic",
    )
    horizon: int | None = _problem(None, int, "steps; by default, one pass over the data", least=1)
    batch_size: int | None = _problem(
        None,
        int,
        "users or rows per step over all agents; by default 50, or one per agent",
        least=1,
    )
    split: str = _problem("random", ("random", "time", "skewed"), "how agents share a single file")
    cardinality: int = _problem(20, int, "items to choose", least=1)
    radius: float = _problem(5.0, float, "of the ball for convex problems")
    set: dict[str, Any] | None = _problem(
        None, dict, "another set: its kind, or an inline TOML table"
    )
    gradient: str = _problem("exact", ("exact", "sampled"), "of facility location")
    gradient_noise: float = _problem(0.0, float, "deviation of Gaussian noise added to gradients")
    dimension: int | None = _problem(None, int, "of synthetic data", least=1)
    drift: int | None = _problem(None, int, "synthetic tastes change after this step", least=1)
    options: dict[str, Any] | None = _problem(None, dict, "inline TOML table for your own factory")

    encoding: str | None = _files(None, str, "of files that are not Unicode, such as cp1250")
    user_column: str | None = _files(None, str, "name, or number from 1")
    item_column: str | None = _files(None, str, "name, or number from 1")
    rating_column: str | None = _files(None, str, "name, or number from 1")
    time_column: str | None = _files(None, str, "name, or number from 1")
    label_column: str | None = _files(None, str, "name, or number from 1")

    evaluate: str = _run("global", ("global", "local"), "local turns the observer off")
    offline_steps: int | None = _run(None, int, "most steps of the offline baseline", least=1)
    seed: int = _run(0, int, "same settings and seed, same results")
    out: str | None = _run(None, str, "result folder; by default, a new one under results/")
    resume: bool = _run(False, bool, "continue the run in --out, or start it")
    overwrite: bool = _run(False, bool, "replace the run in --out")
    checkpoint_every: float = _run(300.0, float, "seconds between checkpoints")

    def __post_init__(self) -> None:
        require(self.out or not self.resume, "--resume needs --out, the folder of the run")
        require(not (self.resume and self.overwrite), "choose one of --resume and --overwrite")
        if not self.is_own_problem and self.problem not in BUILT_IN_PROBLEMS:
            raise InputError(
                f"the problem must be {', '.join(BUILT_IN_PROBLEMS)} or module:factory, not "
                f"{self.problem!r}{suggestion(self.problem, BUILT_IN_PROBLEMS)}"
            )
        for name in ("dimension", "drift"):
            require(
                getattr(self, name) is None or not (self.data or self.is_own_problem),
                f"--{name} shapes the synthetic data, so it cannot go with your own",
            )
        require(
            self.problem != "quadratic" or not (self.data or self.drift),
            "the quadratic problem is always synthetic, and takes neither --data nor --drift",
        )
        require(
            self.gradient == "exact" or self.problem == "facility",
            "only facility location has a sampled gradient; use --gradient-noise",
        )
        try:
            codecs.lookup(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"{self.encoding!r} is not a known text encoding") from None

    @property
    def is_own_problem(self) -> bool:
        return ":" in self.problem or self.problem.lower().endswith(".py")


RULES: dict[str, Rule] = {setting.name: setting.metadata["rule"] for setting in fields(Settings)}


def spelled(name: str) -> str:
    return name.replace("_", "-")


def accepted(given: Mapping[str, object]) -> dict[str, Any]:
    """Checked values by field name, from keys that are spelled with - or _."""
    values: dict[str, Any] = {}
    for key, value in given.items():
        name = key.replace("-", "_")
        if name not in RULES:
            raise InputError(f"unknown key {key!r}{suggestion(spelled(key), map(spelled, RULES))}")
        require(name not in values, f"{spelled(name)} is set twice")
        values[name] = RULES[name].accept(spelled(name), value)
    return values
