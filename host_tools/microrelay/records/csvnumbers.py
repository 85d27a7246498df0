"""The rows of a table as numbers, whichever way its author's locale writes them."""

import csv
import io
import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from microrelay.errors import InputError
from microrelay.waveforms import Floats

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "#nv", "#н/д", "–", "—"}
_SPACES = str.maketrans(
    {"−": "-", "–": "-", "\xa0": None, "\u202f": None, "\u2009": None, "'": None, "’": None, " ": None}
)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{2,3}})*[{mark}][0-9]{{3}}") for mark in ".,"
}
_CLOCK = re.compile(
    r"(?:(.{6,12})[ T])?([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:[.,][0-9]+)?)(?:Z|[-+][0-9:]{2,5})?"
)


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line. A delimiter of " " stands for any run of spaces."""
    if '"' not in line:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    else:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip(" \t\xa0\ufeff\u200b") for cell in cells]


def is_remark(cells: list[str]) -> bool:
    """Whether a row is a comment. A spreadsheet's #DIV/0! or #N/A is not one."""
    return cells[0].startswith(("#", "//")) and not re.fullmatch(r"##+|#[^a-z ]+[!?]|#N/?[AV]", cells[0])


def looks_numeric(cell: str) -> bool:
    return bool(
        re.fullmatch(r"[-+]?[.,]?[0-9][0-9.,]*(?:[eEdD][-+]?[0-9]+)?", cell[:60].translate(_SPACES))
        or _CLOCK.fullmatch(cell)
    )


class Rows:
    """The data rows of a table, read by column."""

    def __init__(
        self, text: str, first_line: int, delimiter: str, header: list[str], time_column: int
    ) -> None:
        self._text, self._first_line, self._delimiter = text, first_line, delimiter
        self._header, self._time_column = header, time_column
        self._faults: dict[int, str] = {}
        self._lines: list[int] | None = None
        table = self._read_plain()
        self._table = self._read_cell_by_cell() if table is None else table

    def column(self, index: int) -> Floats:
        """NaN where a cell is empty. Text is an error only here, so an unused column may hold remarks."""
        if index in self._faults:
            raise InputError(self._faults[index])
        return self._table[:, index]

    def line_of(self, row: int) -> str:
        if self._lines is None:
            self._lines = [number for number, _ in self._rows()]
        return f"line {self._lines[row]}"

    def _read_plain(self) -> Floats | None:
        """A table of nothing but plain numbers, at the speed of C."""
        text = self._text
        if self._delimiter != "," and "," in text:
            if "." in text or not re.search(r"(?<![0-9])0,|,[0-9]{4}|,[0-9]{1,2}(?![0-9])", text):
                return None
            text = text.replace(",", ".")
        delimiter = None if self._delimiter == " " else self._delimiter
        try:
            table = np.loadtxt(io.BytesIO(text.encode()), delimiter=delimiter, ndmin=2, comments=None)
        except ValueError:
            return None
        return table if table.shape[1] == len(self._header) else None

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each data row with its line number: not empty rows, remarks, a repeated header or a footer."""
        width, footer = len(self._header), None
        for number, line in enumerate(self._text.split("\n"), self._first_line):
            cells = split(line, self._delimiter)
            if not any(cells) or is_remark(cells) or cells[:width] == self._header:
                continue
            time = cells[self._time_column] if self._time_column < len(cells) else ""
            if not (time[-1:].isdigit() and time[:1].isdigit()) and not looks_numeric(time):
                footer = footer or f"line {number}: the time is {time!r:.30}; it should be a number"
                continue
            if footer:
                raise InputError(footer)
            if any(cells[width:]):
                cure = (
                    "decimal commas need semicolons between cells"
                    if self._delimiter == ","
                    else "name each column"
                )
                raise InputError(f"line {number} has {len(cells)} cells and the header {width}; {cure}")
            yield number, cells[:width]

    def _decimal_mark(self) -> str:
        """The first number that can only be read one way decides for the whole table."""
        doubt = None
        for number, cells in self._rows():
            for cell in cells:
                if not looks_numeric(cell) or not (marks := re.findall("[.,]", cell)):
                    continue
                if not _GROUPED[marks[-1]].fullmatch(cell.translate(_SPACES)):
                    return str(marks[-1])
                if marks[-1] == ",":
                    doubt = (
                        doubt or f"line {number}: {cell} may hold a decimal comma or a thousands separator"
                    )
        if doubt:
            raise InputError(f"{doubt}; save the numbers with a decimal point and no separators")
        return "."

    def _read_cell_by_cell(self) -> Floats:
        mark, width = self._decimal_mark(), len(self._header)
        rows, short = [], None
        for number, cells in self._rows():
            if short:
                raise InputError(short)
            if len(cells) < width and self._header[len(cells)]:  # forgiven only where the file was cut off
                short = f"line {number} has {len(cells)} cells and the header {width}; fill or remove it"
                continue
            row = np.full(width, np.nan)
            for index, cell in enumerate(cells):
                try:
                    row[index] = _number(cell, mark)
                except ValueError:
                    self._faults.setdefault(index, _explain(number, self._header[index], cell, mark))
            rows.append(row)
        if short and not rows:
            raise InputError(short)
        return np.array(rows).reshape(-1, width)


def _explain(line: int, column: str, cell: str, mark: str) -> str:
    where = f"line {line}, column {column:.30}: {cell!r:.30}"
    if looks_numeric(cell):
        return f"{where} does not use the decimal {'point' if mark == '.' else 'comma'} of the other numbers"
    return f"{where} is not a number; correct it or leave the cell empty"


def _number(cell: str, mark: str) -> float:
    separator = "," if mark == "." else "."
    if separator not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if cell.lower() in _MISSING:
        return np.nan
    if clock := _CLOCK.fullmatch(cell):
        return _seconds(*clock.groups())
    whole, point, fraction = cell.translate(_SPACES).partition(mark)
    if separator in whole and not _GROUPED[separator].fullmatch(whole):
        raise ValueError(cell)
    return float(whole.replace(separator, "") + "." * bool(point) + fraction.upper().replace("D", "E"))


def _seconds(date: str | None, hours: str, minutes: str, seconds: str) -> float:
    """A time of day. An ISO date adds its day, so that such a record may cross midnight."""
    is_iso = date is not None and re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", date)
    days = datetime.fromisoformat(date).toordinal() % 1000 if date and is_iso else 0
    return ((days * 24 + int(hours)) * 60 + int(minutes)) * 60 + float(seconds.replace(",", "."))
