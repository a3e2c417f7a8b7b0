"""Reads replications from a CSV file: one row a replication, or one column a scenario."""

import csv
import io
import os
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from simgym.core.errors import InputError, unknown_name
from simgym.core.text import read_text
from simgym.harness.study.numerals import decimal_mark, is_numeral, read_number

MAX_BYTES = 2**25

_DELIMITERS = "\t;|,"
_SNIFFED = 200  # lines
_INDEX = re.compile(
    r"(rep(lica\w*)?s?|runs?|trial|seed|index|obs\w*|#|n[or]\.?)([ _]*(#|n\w*\.?|id))?"
)
_SCENARIO = re.compile(r"(s[cz]enario|system|design|alternative|config\w*|policy)([ _]*(name|id))?")
_VALUE = re.compile(r"value|result|output|response")
_SUMMARY = re.compile(
    r"(average|avg|mean|median|total|sum|count|min(imum)?|max(imum)?|variance|half.?width"
    r"|(std?|standard)\.? ?(dev\w*)?\.?|sd):?"
)
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null"}


class _Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """Each scenario's outputs, and remarks on how the file was read."""

    samples: dict[str, list[float]]
    notes: list[str]


def read_sheet(
    path: str | os.PathLike[str],
    scenario: str | None = None,
    value: str | None = None,
    *,
    wide: bool = False,
    decimal: str | None = None,
) -> Sheet:
    """Return the replications in a file. The arguments settle what the file leaves in doubt.

    Args:
        path: The file.
        scenario: The heading of the column that names the scenarios.
        value: The heading of the column of outputs.
        wide: Whether each column is a scenario.
        decimal: The decimal mark.
    """
    text, notes = read_text(path, MAX_BYTES, fallback="cp1252"), list[str]()
    try:
        delimiter, rows = _split(unicodedata.normalize("NFC", text))
        header, rows = _table(rows, notes)
        label = None if wide else _scenario_column(header, rows, scenario, value)
        if label is None:
            cells = _by_column(header, rows, notes)
        else:
            cells = _by_row(header, rows, label, value, notes)
        samples = _numbers(cells, decimal, delimiter, notes)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return Sheet(samples, notes)


def _split(text: str) -> tuple[str, list[_Row]]:
    """Return the delimiter, and the rows that are not empty."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1], _rows(text[declared.end() - 1 :], declared[1])
    head = "\n".join([line for line in text.split("\n", 50 * _SNIFFED) if line.strip()][:_SNIFFED])

    def numbers(delimiter: str) -> int:
        """Count the rows that the delimiter parts into several cells, the last one a number."""
        filled = ([cell for cell in row.cells if cell] for row in _rows(head, delimiter))
        return sum(len(cells) > 1 and any(map(is_numeral, cells)) for cells in filled)

    # A decimal comma parts rows too, so any other delimiter that parts two rows wins.
    scores = {delimiter: numbers(delimiter) for delimiter in _DELIMITERS}
    delimiter = next((d for d in _DELIMITERS if scores[d] > 1), ",")
    return delimiter, _rows(text, delimiter)


def _rows(text: str, delimiter: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = (_Row(reader.line_num, [" ".join(cell.split()) for cell in cells]) for cells in reader)
    return [row for row in rows if any(row.cells)]


def _table(rows: list[_Row], notes: list[str]) -> tuple[list[str], list[_Row]]:
    """Return the headings (empty if there are none) and the data, without titles and totals."""
    sizes = [sum(map(bool, row.cells)) for row in rows]
    starts = (
        i
        for i, row in enumerate(rows)
        if sizes[i] > 1 and (sizes[i] >= max(sizes[i : i + 3]) or _is_heading(rows, i))
    )
    start = next(starts, None)
    if start is None:
        raise InputError("expected a column for each scenario, or two columns: scenario and value")
    while (
        start + 1 < len(rows) and _is_heading(rows, start + 1) and sizes[start + 1] >= sizes[start]
    ):
        start += 1
    if start:
        notes.append(f"The table starts at line {rows[start].line}.")
    first, data = rows[start], []
    for row in rows[start + 1 :]:
        lead = next(filter(None, row.cells))
        remark = not any(map(is_numeral, row.cells)) and lead.startswith("#") and " " in lead
        if remark or (row.cells == first.cells and not any(map(is_numeral, row.cells))):
            continue
        data.append(row)
    while data and _is_footer(data):
        notes.append(f"Line {data.pop().line} is taken for a summary, and left out.")
    width = max(len(row.cells) for row in (first, *data))
    if width * len(data) > MAX_BYTES:
        raise InputError(f"the table has more than {MAX_BYTES:,} cells")
    for row in (first, *data):
        row.cells.extend([""] * (width - len(row.cells)))
    if not data:
        raise InputError("there are no replications below the headings")
    used = [i for i in range(width) if any(row.cells[i] for row in (first, *data))]
    first, *data = (_Row(row.line, [row.cells[i] for i in used]) for row in (first, *data))
    if _is_data(first, data):
        return [""] * len(used), [first, *data]
    return first.cells, data


def _is_heading(rows: list[_Row], i: int) -> bool:
    cells = [cell for cell in rows[i].cells if cell.lower() not in _MISSING]
    return len(cells) > 1 and not any(map(is_numeral, cells))


def _is_footer(data: list[_Row]) -> bool:
    """Return whether the last row is a lone one with a label such as "Average"."""
    lead = next(filter(None, data[-1].cells))
    lone = sum(lead in row.cells for row in data) == 1
    return bool(_SUMMARY.fullmatch(lead.lower())) and lone


def _is_data(first: _Row, rest: list[_Row]) -> bool:
    """Return whether the first row is a replication. Numbers may head columns, as 1, 2, 3 do."""
    if not any(map(is_numeral, first.cells)):
        return False
    if not is_numeral(first.cells[0]):
        return any(row.cells[0] == first.cells[0] for row in rest if row.cells[0])
    numerals = [cell for cell in first.cells if is_numeral(cell)]
    if len(numerals) < len(first.cells):
        return any(not is_numeral(row.cells[i]) for row in rest[:1] for i in range(len(row.cells)))
    fractions = any(not cell.isdecimal() for row in rest for cell in row.cells if cell)
    return not (all(map(str.isdecimal, numerals)) and fractions)


def _scenario_column(
    header: list[str], rows: list[_Row], scenario: str | None, value: str | None
) -> int | None:
    """Return the column that names the scenarios, or None if each column is a scenario."""
    if scenario is not None:
        return _find(header, scenario)
    columns = [i for i, name in enumerate(header) if not _INDEX.fullmatch(name.lower())]
    named = [i for i in columns if _SCENARIO.fullmatch(header[i].lower())]
    texts = [i for i in columns if _is_text(rows, i) and _repeats(rows, i)]
    if len(named) == 1 and _repeats(rows, named[0]):
        return named[0]
    if len(texts) == 1:
        return texts[0]
    outputs = [i for i in columns if _VALUE.fullmatch(header[i].lower())]
    others = [i for i in columns if i not in ([_find(header, value)] if value else outputs)]
    if len(others) == 1 < len(columns):
        return others[0]
    if texts or value or outputs:
        raise InputError("name the column of scenarios with --scenario HEADING")
    coded = [i for i in columns if _repeats(rows, i) and all(r.cells[i].isdecimal() for r in rows)]
    if coded and not all(_repeats(rows, i) for i in columns):
        name = header[coded[0]] or str(coded[0] + 1)
        raise InputError(
            f"column {name!r} may number the scenarios or be one of them; "
            f"say which with --scenario {name!r} or --wide"
        )
    return None


def _is_text(rows: list[_Row], column: int) -> bool:
    cells = [cell for row in rows[:_SNIFFED] if (cell := row.cells[column]).lower() not in _MISSING]
    return 2 * sum(map(is_numeral, cells)) < len(cells)


def _repeats(rows: list[_Row], column: int) -> bool:
    counts = Counter(row.cells[column] for row in rows if row.cells[column])
    return 1.5 * len(counts) <= counts.total()


def _find(header: list[str], name: str) -> int:
    """Return the column with this heading, or this number from 1."""
    for names in ([heading.lower() for heading in header], map(str, range(1, len(header) + 1))):
        for i, heading in enumerate(names):
            if heading == name.strip().lower():
                return i
    raise InputError(unknown_name("column", name, filter(None, header)))


def _by_row(
    header: list[str], rows: list[_Row], label: int, value: str | None, notes: list[str]
) -> dict[str, list[tuple[int, str]]]:
    rest = [i for i, name in enumerate(header) if i != label and not _INDEX.fullmatch(name.lower())]
    found = (
        [_find(header, value)]
        if value
        else [i for i in rest if _VALUE.fullmatch(header[i].lower())]
    )
    found = found or [i for i in rest if not _is_text(rows, i)] or rest
    if len(found) != 1 or found == [label]:
        choice = ", ".join(header[i] or str(i + 1) for i in found if i != label)
        raise InputError(f"name the column of outputs with --value HEADING, one of: {choice}")
    cells: dict[str, list[tuple[int, str]]] = {}
    spellings: dict[str, str] = {}
    for line, row in rows:
        if not row[label]:
            raise InputError(f"line {line} has no scenario")
        if any(header) and any(
            cell for cell, name in zip(row[1:], header[1:], strict=True) if not name
        ):
            raise InputError(f"line {line} has more cells than there are headings")
        if spellings.setdefault(row[label].casefold(), row[label]) != row[label]:
            first = spellings[row[label].casefold()]
            raise InputError(
                f"line {line}: is {row[label]!r} the scenario {first!r}? Spell it one way"
            )
        cells.setdefault(row[label], []).append((line, row[found[0]]))
    if empty := [line for line, row in rows if not row[found[0]]]:
        notes.append(
            f"Rows without an output are left out: {len(empty)}, first at line {empty[0]}."
        )
    return cells


def _by_column(
    header: list[str], rows: list[_Row], notes: list[str]
) -> dict[str, list[tuple[int, str]]]:
    cells: dict[str, list[tuple[int, str]]] = {}
    first = [row.cells[0] for row in rows]
    counting = [[str(start + i) for i in range(len(rows))] for start in (0, 1)]
    for i, heading in enumerate(header):
        column = [(row.line, row.cells[i]) for row in rows]
        numbering = i == 0 and (_is_text(rows, 0) or (len(header) > 2 and first in counting))
        if numbering or _INDEX.fullmatch(heading.lower()):
            notes.append(f"Column {heading or i + 1!r} is taken to label the replications.")
        elif any(header) and not heading:
            line = next(line for line, cell in column if cell)
            raise InputError(f"line {line} has a cell in column {i + 1}, which has no heading")
        elif heading in cells:
            raise InputError(f"two columns have the heading {heading!r}")
        else:
            cells[heading or f"column {i + 1}"] = column
    return cells


def _numbers(
    cells: dict[str, list[tuple[int, str]]], decimal: str | None, delimiter: str, notes: list[str]
) -> dict[str, list[float]]:
    everything = (pair for column in cells.values() for pair in column if pair[1])
    mark = decimal or decimal_mark(everything, delimiter)
    samples: dict[str, list[float]] = {name: [] for name in cells}
    missing = []
    for name, column in cells.items():
        for line, cell in column:
            if (number := read_number(cell, mark)) is not None:
                samples[name].append(number)
            elif cell.lower() not in _MISSING:
                style = f" with the decimal mark {mark!r}" if is_numeral(cell) else ""
                raise InputError(f"line {line}: {cell[:60]!r} is not a number{style}")
            elif cell:
                missing.append(line)
    if missing:
        notes.append(f"Missing outputs are left out: {len(missing)}, first at line {min(missing)}.")
    return samples
