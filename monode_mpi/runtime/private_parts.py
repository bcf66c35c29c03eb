"""The parts of a run with --epsilon. What cannot keep its promise is refused here."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from monode_mpi.core.errors import blaming, require
from monode_mpi.core.vectors import Vector
from monode_mpi.core.words import counted, spelled
from monode_mpi.mpi.team import Team
from monode_mpi.network.neighbours import Network
from monode_mpi.privacy.accounting import budget
from monode_mpi.privacy.noisy_descent import STEPS
from monode_mpi.privacy.public_schema import Schema, read_schema
from monode_mpi.privacy.strict_reader import read_columns
from monode_mpi.runtime.loading import own_files
from monode_mpi.runtime.parts import root_graph
from monode_mpi.settings.config_files import read_toml
from monode_mpi.settings.declarations import RULES, Settings, name_of

if TYPE_CHECKING:
    from monode_mpi.network.topology import Topology

# A setting is refused unless it is known to be safe, so that a new one cannot leak unnoticed.
ALLOWED = (
    *("problem", "data", "epsilon", "delta", "schema", "label_column", "encoding", "horizon"),
    *("agents", "graph", "edge_probability", "directed", "timeout", "seed", "evaluate"),
    *("out", "resume", "overwrite", "checkpoint_every"),
)
REASONS = {
    "holdout": "a score would tell of the rows; test the model with monode predict",
    "penalty": "short noisy steps hold the weights back instead",
    "drop_columns": "only the schema's columns are read",
    "category_columns": "the schema says which columns hold categories",
    "gradient_noise": "that noise comes from the shared seed, and protects nothing",
}


class PrivateParts(NamedTuple):
    network: Network
    schema: Schema
    # This site's rows, which go no further than `privacy.noisy_descent`.
    columns: list[Vector]
    # Of each site.
    rows: list[int]
    steps: int
    mu: float
    # Only the root has these.
    description: dict[str, Any]
    lasting: dict[str, Any]


def assemble_private(settings: Settings, team: Team) -> PrivateParts:
    team.on_root(lambda: _require_safe(settings))
    notes: list[str] = []
    files = team.from_root(lambda: _files(settings, team.size, notes))
    schema = team.from_root(lambda: _schema(settings))
    mu = team.from_root(lambda: budget(settings.epsilon or 0, settings.delta))
    topology, graph_notes = team.on_root(lambda: root_graph(settings, team.size)) or (None, [])
    network = Network(topology, team, seed=settings.seed, timeout=settings.timeout)
    is_listed = isinstance(settings.data, list | tuple)
    data = files[team.rank] or (settings.data[team.rank] if is_listed else settings.data)
    entries = [*schema.features, schema.label]
    columns = team.on_each(lambda: read_columns(data, entries, settings.encoding))
    rows, steps = team.share(len(columns[0])), settings.horizon or STEPS
    parts = PrivateParts(network, schema, columns, rows, steps, mu, {}, {})
    if topology:
        from monode_mpi.runtime.description import lasting_settings

        description = _described(settings, parts, topology, files, notes + graph_notes)
        return parts._replace(description=description, lasting=lasting_settings({}))
    return parts


def _require_safe(settings: Settings) -> None:
    require(settings.problem in ("classify", "regress"), "--epsilon is for classify and regress")
    require(settings.horizon != 0, "--horizon 0 gives only the finish, and a private run has none")
    for name, value in settings.given().items():
        reason = REASONS.get(name, "a private run has a learner of its own, and shares no scores")
        is_allowed = name in ALLOWED or (name, value) == ("finish", "none")
        require(is_allowed, f"--{spelled(name)} cannot go with --epsilon: {reason}")


def _files(settings: Settings, agents: int, notes: list[str]) -> list[str | None]:
    files = own_files(settings, agents, notes)
    require(
        files or (agents == 1 and settings.data is not None),
        "--epsilon needs a file for each site, as in --data 'site-*.csv', since rank 0 would see a "
        "single file whole and send its rows to the others",
    )
    return files or [settings.data if isinstance(settings.data, str) else None]


def _schema(settings: Settings) -> Schema:
    table = read_toml(Path(settings.schema or "").expanduser())
    with blaming(settings.schema):
        return read_schema(table, settings.label_column, settings.problem == "classify")


def _described(
    settings: Settings,
    parts: PrivateParts,
    topology: "Topology",
    files: list[str | None],
    notes: list[str],
) -> dict[str, Any]:
    from monode_mpi.runtime.description import description_of

    schema, rows = parts.schema, sum(parts.rows)
    features = 1 + sum(entry.width for entry in schema.features)
    notes.append(
        f"only the schema's columns are read, with {schema.label.name} as the label; values "
        "outside a range are clipped, and a row without a known label adds nothing"
    )
    if settings.delta * rows > 1:
        notes.append(f"delta is above 1 / {rows:,}, one over the number of rows; see --delta")
    resolved = {"algorithm": "private gradient descent", "horizon": parts.steps, "finish": "none"}
    promise = {"epsilon": settings.epsilon, "delta": settings.delta, "mu": parts.mu}
    description = description_of(
        settings.values() | resolved,
        parts.network.team,
        topology,
        dimension=features * schema.label.width,
        goal="minimize",
        data={
            "description": f"{name_of(settings.data)} ({rows:,} rows)",
            "synthetic": False,
            "checksum": None,
            "rows": rows,
            "read_as": f"{rows:,} rows of {counted(len(schema.features), 'feature')} and a label "
            f"({schema.label.name})",
        },
        idle_settings=[name for name in RULES if name not in ALLOWED],
        notes=notes,
    )
    sites = [
        {"rank": rank, "file": file, "rows": parts.rows[rank]} for rank, file in enumerate(files)
    ]
    privacy = promise | {"sums": parts.steps + 2, "sensitivity": 1.0}
    return description | {"sites": sites, "privacy": privacy}
