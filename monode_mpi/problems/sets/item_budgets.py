"""A run's set, from what the user says of items by id: costs, groups, and what is in or out."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.constraints import Constraint
from monode_mpi.constraints.budgets import Budgets, budgets_of
from monode_mpi.constraints.pinned import Pinned
from monode_mpi.core.errors import InputError, require, suggestion
from monode_mpi.core.vectors import Mask
from monode_mpi.core.words import abridged
from monode_mpi.problems.problem import Problem
from monode_mpi.settings.declarations import Settings, name_of


class ArrangedItems(NamedTuple):
    # None leaves the problem's own set as it is.
    constraint: Constraint | None = None
    titles: Mapping[str, str] = {}
    # "cost" or "group", if a file gave it, and that of each item.
    facts: Mapping[str, list[Any]] = {}


class _Listed(NamedTuple):
    items: ArrangedItems
    budgets: Budgets
    group_names: list[str]


def listed_ids(text: str | None) -> list[str]:
    """An id that holds a comma stands in double quotes."""
    cells = next(csv.reader([" ".join((text or "").splitlines())], skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]


def arrange_items(settings: Settings, problem: Problem, notes: list[str]) -> ArrangedItems:
    """Only the root knows the ids, so only it calls this."""
    budgets = budgets_of(problem.constraint) if problem.goal == "maximize" else None
    is_named = settings.items is not None or settings.include or settings.exclude
    if budgets is None:
        require(
            not is_named,
            "--items, --include and --exclude are for a problem that chooses a set of items, "
            "under a cardinality, partition or knapsack budget",
        )
        return ArrangedItems()
    if not is_named and budgets.affordable(budgets.required).all():
        return ArrangedItems()
    ids = [str(name) for name in problem.ids or ()]
    is_in, is_out = (_marked(getattr(settings, flag), ids, flag) for flag in ("include", "exclude"))
    both = abridged(np.array(ids)[is_in & is_out])
    require(not both, f"--include and --exclude both name {both}")
    items, group_names = ArrangedItems(), list(map(str, range(len(budgets.limits))))
    if settings.items is not None:
        items, budgets, group_names = _from_file(settings, ids, is_out, notes)
    is_in |= (budgets.costs == 0) & ~is_out  # What costs nothing can only help.
    left = budgets.limits - np.bincount(budgets.groups, budgets.costs * is_in, len(budgets.limits))
    if (left < -1e-12 * budgets.limits).any():
        group = int(left.argmin())
        where = f" in the group {group_names[group]}" if len(left) > 1 else ""
        raise InputError(
            f"the included items take {budgets.limits[group] - left[group]:g}{where}, where "
            f"{budgets.limits[group]:g} is allowed"
        )
    budgets = budgets._replace(
        limits=left.clip(0), required=is_in.astype(float), is_free=~(is_in | is_out)
    )
    pinned = Pinned(budgets._replace(is_free=budgets.affordable(budgets.required)))
    require(len(pinned.free) or is_in.any(), "no item is both allowed and within the budget")
    return items._replace(constraint=pinned if len(pinned.free) < len(ids) else pinned.inner)


def _marked(text: str | None, ids: Sequence[str], flag: str) -> Mask:
    places, is_named = {name: at for at, name in enumerate(ids)}, np.zeros(len(ids), dtype=bool)
    names = [text] if text in places else listed_ids(text)
    if unknown := [name for name in names if name not in places]:
        near = suggestion(unknown[0], ids[:100_000]) or f"; the ids are {abridged(ids, 5)}"
        raise InputError(f"--{flag} names what is no item's id: {abridged(unknown)}{near}")
    is_named[[places[name] for name in names]] = True
    return is_named


def _from_file(settings: Settings, ids: list[str], is_out: Mask, notes: list[str]) -> _Listed:
    """An excluded item need not be listed."""
    from monode_mpi.data.files.formats import open_data
    from monode_mpi.data.files.locating import locate
    from monode_mpi.data.shapes.items import ITEMS, read_items

    given, fact = settings.items, "group" if settings.budget is None else "cost"
    source = locate(Path(given).expanduser()) if isinstance(given, str) else given
    listed = read_items(open_data(source, ITEMS, notes, settings.encoding), fact)
    lacking = [
        name for name, out in zip(ids, is_out, strict=True) if not (out or name in listed.facts)
    ]
    known = set(ids)
    unknown = [name for name in listed.facts if name not in known]
    faults = []
    if lacking:
        faults.append(f"has no {fact} for {abridged(lacking)}")
    if unknown:
        faults.append(f"lists what is no item of the data: {abridged(unknown)}")
    require(not faults, f"{name_of(given)} {', and '.join(faults)}")
    facts = [listed.facts.get(name, 1.0 if fact == "cost" else "") for name in ids]
    items = ArrangedItems(titles=listed.titles, facts={fact: facts})
    if fact == "cost":
        return _Listed(items, Budgets.of(np.zeros(len(ids), np.intp), facts, [settings.budget]), [])
    names, groups = np.unique(facts, return_inverse=True)
    budgets = Budgets.of(groups, np.ones(len(ids)), [settings.quota] * len(names))
    return _Listed(items, budgets, names.tolist())
