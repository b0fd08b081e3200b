import openpyxl
import pytest

from aad.errors import InputError
from aad.formats import tables
from aad.formats.tables import read_table

CLEAN = 'subject,start,story\n01,4.5,"Café, part 2"\nNA,60,Zoë\n'
SEMICOLONS = "subject;start;story\n01;4,5;Café, part 2\nNA;60;Zoë\n"
EXPECTED = [("01", 4.5, "Café, part 2"), ("NA", 60, "Zoë")]
REQUIRED = ("subject", "start", "story")


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, REQUIRED, **options)


def values(table):
    return [(row.cells["subject"], table.number(row.cells["start"]), row.cells["story"]) for row in table.records]


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(tmp_path, book, **options):
    book.save(tmp_path / "table.xlsx")
    return read_table(tmp_path / "table.xlsx", REQUIRED, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    table = read(tmp_path, CLEAN.encode(encoding))
    assert values(table) == EXPECTED
    assert table.guessed_encoding == (encoding == "cp1252")


def test_a_named_code_page(tmp_path):
    content = CLEAN.replace("Café", "Кафе").replace("Zoë", "Зоя").encode("cp1251")
    assert values(read(tmp_path, content, encoding="cp1251"))[1][2] == "Зоя"
    with pytest.raises(InputError, match="line 2 is not valid utf-8"):
        read(tmp_path, content, encoding="utf-8")
    with pytest.raises(InputError, match="'klingon' is unknown"):
        read(tmp_path, content, encoding="klingon")


@pytest.mark.parametrize(
    "text",
    [
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace(";", "\t"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("subject,start", " Subject , START "),
        CLEAN.replace("\n", "\n,,\n\n"),
        CLEAN.replace("\n", ",remark\n"),
        CLEAN.replace('4.5,"', '4.5, "'),
        CLEAN + "# the end\n",
        CLEAN.replace("NA,", "subject,start,story\nNA,"),
        "Pilot; by subject, spring\n\n" + CLEAN,
    ],
)
def test_dialects(tmp_path, text):
    assert values(read(tmp_path, text)) == EXPECTED


def test_rows_are_numbered_as_in_a_spreadsheet(tmp_path):
    table = read(tmp_path, 'Title\nsubject,start,story\n\na,1,"two\nlines"\nb,2,x,surplus\n')
    assert [(row.number, row.surplus) for row in table.records] == [(4, ()), (5, ("surplus",))]


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e3", 1000), ("\u221260", -60), ("0,125", 0.125), ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1.024", 1.024)],
)
def test_numbers(tmp_path, text, value):
    assert read(tmp_path, CLEAN).number(text) == value


@pytest.mark.parametrize(("table", "text"), [(CLEAN, "1,024"), (SEMICOLONS, "1.024")])
def test_a_mark_that_may_group_thousands_is_not_guessed(tmp_path, table, text):
    with pytest.raises(InputError, match="could be 1024 or a decimal"):
        read(tmp_path, table).number(text)


@pytest.mark.parametrize("text", ["inf", "nan", "1_0", "about 3", "1,2,3"])
def test_what_is_no_number(tmp_path, text):
    with pytest.raises(InputError, match="must be a number"):
        read(tmp_path, CLEAN).number(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("subject,story\na,b\n", "has no column start"),
        ("subject,start,story,Start\n", "more than one column start"),
        ('subject,start,story\na,1,"open\nb,2,c\n', "row 2: a quotation mark is never closed"),
        (b"\xd0\xcf\x11\xe0....", "Save it as .xlsx"),
        (b"PK\x03\x04....", "not a readable workbook"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_too_many_rows(tmp_path):
    with pytest.raises(InputError, match="may have 100,000"):
        read(tmp_path, CLEAN + "a,1,b\n" * 2 * tables.MAX_ROWS)


def test_too_many_rows_in_a_workbook(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_ROWS", 50)
    with pytest.raises(InputError, match="may have 50"):
        saved(tmp_path, workbook(REQUIRED, *[["a", 1, "b"]] * 200))


def test_a_workbook_reads_as_it_looks(tmp_path):
    book = workbook(["Pilot"], REQUIRED, [1, 4.5, "a"], [None, 60.0, "b"])
    book.active["A3"].number_format = "00"
    book.active.merge_cells("A3:A4")
    book.create_sheet("Remarks", 0).append(["Nothing here"])
    assert values(saved(tmp_path, book)) == [("01", 4.5, "a"), ("01", 60, "b")]


def test_two_sheets_need_a_choice(tmp_path):
    book = workbook(REQUIRED, ["a", 1, "old"])
    book.copy_worksheet(book.active)["C2"] = "new"
    with pytest.raises(InputError, match="Sheet, Sheet Copy"):
        saved(tmp_path, book)
    assert values(saved(tmp_path, book, sheet="Sheet Copy")) == [("a", 1, "new")]


def test_a_formula_without_a_value_is_not_an_empty_cell(tmp_path):
    with pytest.raises(InputError, match="B2 has a formula"):
        saved(tmp_path, workbook(REQUIRED, ["a", "=1+1", "b"]))


def test_a_real_export(real_data):
    table = read_table(real_data / "file_samples" / "dtu_expinfo_S1.csv", ["attend_mf", "trigger"])
    assert len(table.records) == 70
    assert table.records[0].cells["trigger"] == "254"
