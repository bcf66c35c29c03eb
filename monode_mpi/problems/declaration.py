"""What a problem says of itself, once: its rows, its flags and its wording."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from monode_mpi.problems.sets.units import Wording

# Flags, by the names of their settings.
Flags = tuple[str, ...]
BUDGETS = ("cardinality", "items", "budget", "quota", "include", "exclude")
PAIR_COLUMNS = ("layout", "user_column", "item_column", "weight_column")
TABLE_COLUMNS = ("drop_columns", "category_columns")
LABELLED_COLUMNS = (*TABLE_COLUMNS, "label_column", "weight_column")
OF_ANY_ROWS = ("batch_size", "split", "holdout", "drift", "dimension", "site_weights", "missing")
OF_SETS = (*BUDGETS, "gradient", "finish")
OF_MODELS = ("radius", "penalty", "epsilon", "delta", "schema", "finish")
OF_EXPERIMENTS = ("algorithm", "seed", "dimension", "comparator", "delay", "gossip_rounds")
OF_EXPERIMENTS_ON_ROWS = (*OF_EXPERIMENTS, "batch_size", "split")
# What --data holds.
RATINGS = "a user, an item and a rating on each line, a matrix of ratings, or one basket a line"
LABELLED = "a table with a column of labels, or a LIBSVM file"
LINKS = "a graph, such as a file with the two ends of a link on each line"


class RowKind(NamedTuple):
    """Where a problem's rows come from, and the flags that go with them."""

    # As module:function, from a `Site` to what is `Loaded`. Only a rank that reads imports it.
    source: str
    # Those that always apply, and those that apply to the user's own data.
    always: Flags = ()
    of_own_data: Flags = ()
    # Those that depend on what is learned from the rows, or on what the source finds.
    further: Flags = ()

    @property
    def flags(self) -> set[str]:
        return {*OF_ANY_ROWS, *self.always, *self.of_own_data, *self.further}


def _of_table(source: str, columns: Flags, further: Flags) -> RowKind:
    return RowKind(f"monode_mpi.problems.table_rows:{source}", ("scale",), columns, further)


# A problem may ask for these by name.
SHARED_ROWS = {
    "ratings": RowKind(
        "monode_mpi.problems.sets.rating_rows:ratings",
        of_own_data=(*PAIR_COLUMNS, "rating_column", "negative_ratings"),
        further=(*OF_SETS, "time_column"),
    ),
    "examples": _of_table("examples", LABELLED_COLUMNS, ("radius",)),
    "signed examples": _of_table("signed_examples", LABELLED_COLUMNS, ("radius",)),
    "classes": _of_table("classes", (*LABELLED_COLUMNS, "keep_columns"), OF_MODELS),
    "targets": _of_table("targets", (*LABELLED_COLUMNS, "keep_columns"), OF_MODELS),
}


@dataclass(frozen=True)
class About:
    """For the help, the closing text and the report."""

    # It completes "the agents ...".
    purpose: str = ""
    # What --data holds, and the flags that users need most beside the common ones.
    data: str = ""
    flags: Flags = ()
    # For a user's own data, and not for comparing algorithms.
    is_job: bool = False
    # What a set consists of, what it is for, and what its reward is.
    item: str = "chosen item"
    set_purpose: str = ""
    reward: str = ""
    # Of each of the units that it may give.
    wordings: tuple["Wording", ...] = ()
    # A sentence that follows the figures of a set.
    remark: str = ""
    writes_assignments: bool = False

    def meaning(self, summary: Mapping[str, Any]) -> str:
        """A sentence on what a set's reward is."""
        return self.reward and f"A set's worth is {self.reward}."

    def has_drawn_candidates(self, summary: Mapping[str, Any]) -> bool:
        """Others might then do better than the bound."""
        return False
