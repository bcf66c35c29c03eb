"""The flags of a stream: two of its own, and those of a run that make sense for it."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple, NoReturn

from monode_mpi.core.errors import require, require_choice
from monode_mpi.core.words import spelled
from monode_mpi.problems.sets.item_budgets import listed_ids
from monode_mpi.settings.checking import accepted
from monode_mpi.settings.config_files import with_config
from monode_mpi.settings.declarations import DEFAULT_CARDINALITY, RULES, Settings
from monode_mpi.settings.flags import in_section, job_parser, show_help
from monode_mpi.settings.rules import Rule
from monode_mpi.settings.site_files import has_rank_field, matching, own_data

DESCRIPTION = """\
Each agent follows its own growing files or named pipe, in CSV or JSON lines.
Together they keep one answer up to date, on every agent's disk. After a stop
or a crash, the same command goes on where it was.

examples:
  mpirun -n 5 monode stream --problem recommend --data 'events-{rank}.csv' \\
      --graph line --out live
  monode stream --problem classify --data 'days/*.csv' --out nightly \\
      --stop-when-idle 5"""
PROBLEMS = ("recommend", "classify", "regress")
OWN_RULES = {
    "window": Rule("common", int, "keep only each agent's latest N rows", least=1),
    "stop_when_idle": Rule("common", float, "finish and end after so many seconds without a row"),
}
OF_SETS = (
    *("user_column", "item_column", "rating_column", "negative_ratings"),
    *("cardinality", "include", "exclude"),
)
OF_MODELS = ("label_column", "drop_columns", "category_columns", "keep_columns", "scale", "penalty")
OF_ALL = (
    *("problem", "data", "out", "agents", "graph", "finish", "weight_column", "missing"),
    *("encoding", "seed", "edge_probability", "directed", "on_failure", "drop_agent", "timeout"),
    *("checkpoint_every", "overwrite", "resume"),
)
COMMON = ("problem", "data", "out", "agents", "graph", "window", "stop_when_idle", "on_failure")
# The journal was read by these.
LASTING = (
    *("problem", "user_column", "item_column", "rating_column", "negative_ratings", "scale"),
    *("label_column", "drop_columns", "category_columns", "keep_columns", "weight_column"),
    *("missing", "encoding"),
)
CHANGES: dict[str, dict[str, Any]] = {
    "problem": {"help": "recommend, classify or regress", "default": None, "choices": PROBLEMS},
    "data": {"help": "a file, a named pipe or a quoted pattern, with {rank} for each agent"},
    "out": {"help": "the folder of the answer, the status and the checkpoint"},
    "agents": {"help": "simulate this many agents; by default, as many as have a file"},
    "finish": {
        "help": "whether to work out the answer of the pooled rows, now and then and at a stop",
        "default": "exact",
    },
    "exclude": {"help": "ids never to serve, or a growing file of them, as OUT/withdrawn.txt is"},
    "seed": {"help": "decides the erdos graph"},
    "scale": {"help": "whether to standardize the features", "default": "standard"},
    "checkpoint_every": {"default": 5.0},
}
STREAM_RULES = {
    name: RULES[name]._replace(**CHANGES.get(name, {})) for name in (*OF_ALL, *OF_SETS, *OF_MODELS)
} | OWN_RULES


class StreamSettings(NamedTuple):
    of_run: Settings
    window: int | None
    stop_when_idle: float | None

    def lasting(self, agents: int) -> dict[str, Any]:
        values = {spelled(name): getattr(self.of_run, name) for name in LASTING}
        return values | {"the number of agents": agents}


FLAGS = {name: rule for name, rule in STREAM_RULES.items() if name != "resume"}


def parse_settings(argv: Sequence[str]) -> StreamSettings:
    given = with_config(job_parser("stream", FLAGS).parse(argv), lambda _: OWN_RULES)
    wants_help, wants_all = given.pop("help"), given.pop("help_all")
    if wants_help or wants_all:
        _show_help(given.get("problem"), wants_all)
    for name in given:
        is_of_run = name in RULES and name not in STREAM_RULES
        require(not is_of_run, f"--{spelled(name)} is for monode run, and not for a stream")
    defaults = {name: STREAM_RULES[name].default for name in ("checkpoint_every", "scale")}
    values: dict[str, Any] = defaults | accepted(given, STREAM_RULES)
    _require_whole_job(values)
    own = [values.pop(name, None) for name in OWN_RULES]
    return StreamSettings(Settings(**values), *own)


def count_agents(settings: Settings) -> int:
    """Without a launcher."""
    if settings.agents or not has_rank_field(settings.data):
        return settings.agents or 1
    agents = next(rank for rank in count() if not matching(str(own_data(settings.data, rank))))
    require(agents, f"{own_data(settings.data, 0)} does not exist yet, so give --agents")
    return agents


def _show_help(problem: str | None, wants_all: bool) -> NoReturn:
    shown = in_section("common flags", FLAGS, COMMON)
    pointers = {"--problem NAME --help": "show the flags of that job"}
    if problem:
        require_choice("problem", problem, PROBLEMS)
        own = OF_SETS if problem == "recommend" else OF_MODELS
        shown |= in_section(f"flags of {problem}", FLAGS, own)
        pointers = {}
    if wants_all:
        rest = [name for name in (OF_ALL if problem else FLAGS) if name in FLAGS.keys() - shown]
        shown |= in_section("other flags", FLAGS, rest)
    else:
        pointers["--help-all"] = "show the other flags too"
    show_help("stream", shown, DESCRIPTION, pointers)


def _require_whole_job(values: Mapping[str, Any]) -> None:
    for name in ("problem", "data", "out"):
        require(values.get(name), f"a stream needs --{name}: {STREAM_RULES[name].help}")
    is_set = values["problem"] == "recommend"
    for name in OF_MODELS if is_set else OF_SETS:
        is_given = values.get(name, RULES[name].default) != STREAM_RULES[name].default
        require(not is_given, f"--{spelled(name)} does not apply to {values['problem']}")
    included = len(set(listed_ids(values.get("include"))))
    most = values.get("cardinality", DEFAULT_CARDINALITY)
    require(included <= most, f"--include names {included} items, where {most} are allowed")
