import openpyxl
import pytest


@pytest.fixture
def write(tmp_path):
    """Save lines of text exactly as they are given."""

    def save(*lines, encoding="utf-8", end="\n"):
        path = tmp_path / "table.csv"
        path.write_bytes("".join(line + end for line in lines).encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    """Save lists of rows as sheets, with number formats for cells of the last."""

    def save(formats=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        for cell, number_format in dict(formats).items():
            sheet[cell].number_format = number_format
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save
