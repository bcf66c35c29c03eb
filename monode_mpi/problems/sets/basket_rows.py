"""Opens a site's files, and reads them as baskets if all sites find that they are."""

from collections.abc import Sequence
from typing import Any

from monode_mpi.core.errors import require
from monode_mpi.data.files.header import COUNT_NOTE
from monode_mpi.data.files.table import Expected, Table
from monode_mpi.data.shapes.basket_format import FEW_LINES, BasketFormat, basket_format
from monode_mpi.data.shapes.baskets import read_baskets
from monode_mpi.problems.site import Site


def baskets_or_opened(
    site: Site, expected: Expected, usual_files: Sequence[str] = (), may_be_graph: bool = False
) -> Any:
    """All sites call this together. What holds no baskets comes back as `Site.open` gives it."""
    settings = site.settings
    is_told = settings.layout == "baskets"
    names_columns = settings.user_column or settings.item_column or settings.rating_column
    is_open = settings.layout == "auto" and not names_columns and site.conventions.tells_layouts
    parts = site.each(lambda: site.open_each(expected, usual_files, may_be_graph))
    tables = [part for part in parts if isinstance(part, Table)]
    formats: list[BasketFormat] = []

    def report() -> BasketFormat | None:
        require(tables or not is_told, "--layout baskets needs a text file or a table")
        formats.extend(basket_format(table, is_told) for table in tables)
        return _surest(formats)

    agreed = site.tree.agree(report, _surest) if is_told or is_open else None

    def read() -> Any:
        own = _surest(formats)
        is_small = bool(formats) and all(form.lines < FEW_LINES for form in formats)
        form = (agreed if is_small else own) or own
        if not form:
            return site.joined(parts, expected)
        require(settings.split != "time", "baskets have no times, which --split time needs")
        site.notes[:] = [note for note in site.notes if COUNT_NOTE not in note]
        return read_baskets(tables, form, settings.weight_column, settings.missing_codes)

    return site.each(read)


def _surest(formats: Sequence[BasketFormat | None]) -> BasketFormat | None:
    found = [form for form in formats if form and form.is_baskets]
    return max(found, key=lambda form: form.lines, default=None)
