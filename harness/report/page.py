"""The report: one HTML page that needs no other file, and its figures and tables for a paper."""

import io
import os
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

from simgym.core.errors import InputError
from simgym.harness.bench.plan import TextTable
from simgym.harness.bench.results import Results
from simgym.harness.report import tables
from simgym.harness.report.analysis import Analysis, Group
from simgym.harness.report.figures import STYLE, Painter
from simgym.harness.report.formats import as_csv, as_latex, as_markdown

_TABLE_FORMATS: dict[str, Callable[[TextTable], str]] = {
    "csv": as_csv,
    "md": as_markdown,
    "tex": as_latex,
}
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])


def write_report(
    results: Results, folder: str | os.PathLike[str] | None = None, *, pdf: bool = False
) -> Path:
    """Write `report.html`, `figures/` and `tables/`, and return the path of the first.

    Args:
        results: What to report.
        folder: Where to write; by default, the folder of the results.
        pdf: Whether to save the figures as PDF as well as SVG.
    """
    target = results.folder if folder is None else Path(folder)
    if target is None:
        raise InputError("these results are not stored, so name a folder for the report")
    analysis = Analysis(results)

    def numbered(name: str, group: Group | None) -> str:
        return f"{name}-{group.cases[0].budget}" if group and group.title else name

    def table(name: str, content: TextTable, group: Group | None = None) -> TextTable:
        for suffix, render in _TABLE_FORMATS.items():
            _save(target / "tables" / f"{numbered(name, group)}.{suffix}", render(content).encode())
        return content

    def figure(name: str, content: Figure, group: Group | None = None) -> Markup:
        stem = target / "figures" / numbered(name, group)
        svg = _render(content, "svg", _NO_METADATA)
        _save(Path(f"{stem}.svg"), svg)
        # A PDF from an earlier report must not be left to go stale.
        if pdf or Path(f"{stem}.pdf").exists():
            _save(Path(f"{stem}.pdf"), _render(content, "pdf", {"CreationDate": None}))
        return _inline(svg.decode())

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with _drawing():
        page = environment.get_template("page.html.j2").render(
            results=results,
            plan=results.plan,
            analysis=analysis,
            ranked=[group for group in analysis.groups if group.curves],
            tables=tables,
            painter=Painter(analysis),
            saved_table=table,
            saved_figure=figure,
        )
    _save(target / "report.html", page.encode())
    return target / "report.html"


@contextmanager
def _drawing() -> Iterator[None]:
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # Labels stay text, so the reader's own fonts supply what Matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def _render(figure: Figure, kind: str, metadata: dict[str, Any]) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, metadata=metadata)
    return file.getvalue()


def _inline(svg: str) -> Markup:
    """Return an SVG file as an element of the page. Matplotlib has escaped its text."""
    opening, _, rest = svg[svg.index("<svg") :].partition(">")
    kept = [part for part in opening.split(" ") if not part.startswith("xmlns")]
    return Markup(f"{' '.join(kept)}>{rest}")


def _save(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that no reader sees half of it."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
