"""One self-contained HTML page. All text passes through `escape`."""

import io
from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monode_mpi.core.archive import atomic_file, write_text
from monode_mpi.reporting.html_table import folded, folded_table, table

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 1180px; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word; }
h1 { font-size: 1.6em; margin-bottom: 0.2em; }
h2 { font-size: 1.15em; margin-top: 1.8em; border-bottom: 1px solid #ddd; }
figure { display: inline-block; vertical-align: top; width: min(100%, 560px);
         margin: 0 1em 1.5em 0; }
figure.panels { width: min(100%, 1000px); }
img { width: 100%; }
figcaption { color: #555; font-size: 0.9em; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: 0.2em 1.2em 0.2em 0;
         border-bottom: 1px solid #eee; }
.wide td:not(:first-child) { white-space: nowrap; }
summary { cursor: pointer; color: #0060a0; margin: 0.5em 0; }
.table, details { margin-bottom: 1em; }
.lead { font-size: 1.1em; max-width: 52em; }
.warning { background: #fdecea; border-left: 4px solid #D55E00; padding: 0.5em 0.8em; }
@media (max-width: 700px) {
  .wide tr:first-child { display: none; }
  .wide table, .wide tbody, .wide tr { display: block; }
  .wide tr { border-bottom: 2px solid #ccc; padding: 0.5em 0; }
  .wide td { display: flex; justify-content: space-between; gap: 1em; padding-right: 0; }
  .wide td::before { content: attr(data-name); color: #555; font-weight: normal; }
  .wide td:first-child { font-weight: bold; }
  .wide td:empty { display: none; }
}
"""


class Page:
    def __init__(self, folder: Path, title: str) -> None:
        self._folder = folder
        self._title = escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str, is_warning: bool = False) -> None:
        opening = '<p class="warning">' if is_warning else "<p>"
        self._parts.append(f"{opening}{escape(text)}</p>")

    def lead(self, sentences: Iterable[str]) -> None:
        """What a reader must not miss, with each sentence on a line."""
        if lines := [escape(sentence) for sentence in sentences]:
            self._parts.append(f'<p class="lead">{"<br>".join(lines)}</p>')

    def table(self, rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
        """A list with a header is folded after its first rows, if it is long."""
        self._parts.append(folded_table(list(rows), header) if header else table(rows))

    def folded(self, title: str, rows: Iterable[Sequence[object]]) -> None:
        self._parts.append(folded(title, table(rows)))

    def figure(self, name: str, axes: Axes, caption: str) -> None:
        """Embeds the figure, and saves it beside the page as PNG and PDF."""
        figure, png = cast(Figure, axes.figure), io.BytesIO()
        figure.savefig(png, format="png", dpi=150)
        with atomic_file(self._folder / "figures" / f"{name}.png") as file:
            file.write(png.getvalue())
        with atomic_file(self._folder / "figures" / f"{name}.pdf") as file:
            figure.savefig(file, format="pdf")
        kind = ' class="panels"' if len(figure.axes) > 1 else ""
        source = f"data:image/png;base64,{b64encode(png.getvalue()).decode()}"
        self._parts.append(
            f'<figure{kind}><img src="{source}" alt="{escape(name)}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def write(self) -> Path:
        head = (
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f'<link rel="icon" href="data:,">\n<title>{self._title}</title>\n<style>{STYLE}</style>'
        )
        path = self._folder / "report.html"
        write_text(path, "\n".join([head, *self._parts, "</html>\n"]))
        return path
