"""Workbooks (.xlsx and .ods), as rows of the text that a person sees in their cells."""

import io
import zlib
from collections.abc import Callable, Sequence
from decimal import Decimal
from xml.parsers.expat import ExpatError
from zipfile import BadZipFile, ZipFile

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from tallyring.errors import InputError
from tallyring.plugin import name_key
from tallyring_testnet.inputs.messages import NO_ANSWERS, failed_formula, listed, quote
from tallyring_testnet.inputs.numbers import StoredNumber
from tallyring_testnet.inputs.row_splitting import Row, tidy_cell
from tallyring_testnet.inputs.types import UnusableCell, marks_missing
from tallyring_testnet.inputs.workbook_markup import NOT_COMPUTED, SheetMarkup, scan_workbook

MAX_UNPACKED_BYTES = 200_000_000

_DIGITS = 15
"""As many as a spreadsheet keeps of a number that is typed, and shows of any."""
_DAMAGE = (BadZipFile, CalamineError, EOFError, ExpatError, LookupError, OSError, RuntimeError)


def read_sheet(
    data: bytes, name: str | None, has_columns: Callable[[Sequence[Row]], bool]
) -> tuple[list[Row], list[str]]:
    """The rows of the sheet that is named, or else of the only one that suits, and notices."""
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            _check_unpacked_size(archive)
            markup = scan_workbook(archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = _candidates(book, name)
        sheets = {each: _rows(book, each, markup[each]) for each in names}
    except InputError:
        raise
    except (*_DAMAGE, ValueError, OverflowError, zlib.error):
        raise InputError(
            "it is a zip archive, but not a spreadsheet that can be read; save the data as"
            " .xlsx, .ods or CSV"
        ) from None
    if not (filled := [each for each in names if sheets[each]]):
        raise InputError(NO_ANSWERS if name is None else "that sheet is empty")
    suited = [each for each in filled if len(filled) == 1 or has_columns(sheets[each])]
    if len(suited) != 1:
        raise InputError(f"choose a sheet with --sheet: {listed(suited or filled)}")
    [chosen] = suited
    notices = [f"The sheet {quote(chosen)} was read."] if name is None and len(markup) > 1 else []
    lines = {row.line for row in sheets[chosen]}
    for rows in markup[chosen].hidden_rows:
        if rows.start + 1 in lines:
            notices.append(f"Hidden rows are read like any other, such as line {rows.start + 1}.")
            break
    return sheets[chosen], notices


def _check_unpacked_size(archive: ZipFile) -> None:
    """By unpacking, since an archive may understate its sizes, and calamine would read on."""
    left = MAX_UNPACKED_BYTES
    for part in archive.infolist():
        if (left := left - part.file_size) < 0:
            raise InputError(
                f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes;"
                " copy the answers to a new workbook, or save them as CSV"
            )
        declared, part.file_size = part.file_size, part.file_size + 1
        with archive.open(part) as file:
            size = sum(map(len, iter(lambda: file.read(1 << 20), b"")))
        if size != declared:
            raise BadZipFile
        part.file_size = declared


def _candidates(book: CalamineWorkbook, name: str | None) -> list[str]:
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if name is None:
        return [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    names = [each.name for each in sheets]
    if found := [each for each in names if name_key(each) == name_key(name)]:
        return [name] if name in found else found[:1]
    if name.isdecimal() and 1 <= int(name) <= len(names):
        return [names[int(name) - 1]]
    raise InputError(f"there is no sheet {quote(name)}; choose from {listed(names)}")


def _rows(book: CalamineWorkbook, name: str, markup: SheetMarkup) -> list[Row]:
    if not markup.height:
        return []
    values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    grid = [[""] * markup.width for _ in range(markup.height)]
    for row, cells in enumerate(values):
        for column, value in enumerate(cells):
            if value != "":
                grid[row][column] = _text(value, (row, column) in markup.percentages)
    for (row, column), error in markup.errors.items():
        grid[row][column] = _failure(error, row + 1)
    _fill_merged(grid, markup)

    # A table need not start in column A.
    left = next((at for at in range(markup.width) if any(cells[at] for cells in grid)), 0)
    return [
        Row(row + 1, tuple(cells[left:]), after_gap=row > 0 and not any(grid[row - 1]))
        for row, cells in enumerate(grid)
        if any(cells)
    ]


def _text(value: object, is_percentage: bool) -> str:
    match value:
        case str():
            return tidy_cell(value.replace("_x000D_", "").replace("\r", "\n"))
        case bool():
            return str(value).upper()
        case int() | float():
            sign, digits, exponent = _decimal(value).as_tuple()
            if isinstance(exponent, int):
                number = Decimal((sign, digits, exponent + 2 * is_percentage))
                return StoredNumber(f"{number or Decimal(0):f}" + "%" * is_percentage)
    return str(value)


def _decimal(value: float) -> Decimal:
    """Without binary noise, which subtraction can bring within 15 digits: 100.1 - 100."""
    number = Decimal(f"{value:.{_DIGITS}g}")
    if not number.is_finite():
        return number
    if value == int(value) and abs(value) <= 2**53:
        return Decimal(int(value))
    rounded = f"{value:.10f}".rstrip("0")
    is_short = len(rounded.partition(".")[2]) <= 6 and (float(rounded) or abs(value) < 1e-12)
    return Decimal(rounded) if len(number.as_tuple().digits) >= _DIGITS - 2 and is_short else number


def _failure(error: str, line: int) -> str:
    if marks_missing(error):
        return error
    if error == NOT_COMPUTED:
        cause = "the formula's value is not stored; open the file in a spreadsheet, and save it"
        return UnusableCell.of(error, cause)
    return UnusableCell.of(error, failed_formula(line))


def _fill_merged(grid: list[list[str]], markup: SheetMarkup) -> None:
    """A name that is merged down is each row's. A number could be each row's, or all of theirs."""
    budget = markup.height * markup.width
    for (top, left), (bottom, right) in markup.merged:
        if top >= markup.height or left >= markup.width:
            continue
        rows = range(top, min(bottom + 1, markup.height))
        columns = range(left, min(right + 1, markup.width))
        if (budget := budget - len(rows) * len(columns)) < 0:
            raise ValueError("merged cells overlap")
        below = value = grid[top][left]
        if isinstance(value, StoredNumber):
            cause = "one number is merged over several rows; unmerge it, and give each row its own"
            below = UnusableCell.of(value, cause)
        for row in rows:
            # A covered cell may keep a value that nobody sees.
            grid[row][left : columns.stop] = [below if row > top else value] + [""] * (
                len(columns) - 1
            )
