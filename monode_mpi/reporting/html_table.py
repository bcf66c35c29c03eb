"""HTML tables, in which all text stays text."""

from collections.abc import Iterable, Sequence
from html import escape

# A table of more rows than the first number shows only as many as the second.
MOST_ROWS, FIRST_ROWS = 12, 10


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Each cell carries its column's name, so that a narrow screen can show a row as a card."""
    names = [f' data-name="{escape(name)}"' for name in header]
    headings = "".join(f"<th>{escape(name)}</th>" for name in header)
    lines = [f"<tr>{headings}</tr>"] if header else []
    for row in rows:
        cells = (
            f'<td style="text-align: left"{name}>{escape(str(cell))}</td>'
            for name, cell in zip(names or [""] * len(row), row, strict=True)
        )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    kind = "table wide" if len(header) > 4 else "table"
    return "\n".join([f'<div class="{kind}"><table>', *lines, "</table></div>"])


def folded_table(rows: Sequence[Sequence[object]], header: Sequence[str]) -> str:
    if len(rows) <= MOST_ROWS:
        return table(rows, header)
    rest = rows[FIRST_ROWS:]
    return table(rows[:FIRST_ROWS], header) + folded(f"{len(rest):,} more", table(rest, header))


def folded(title: str, html: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{html}</details>"
