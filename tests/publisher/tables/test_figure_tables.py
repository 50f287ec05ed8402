import gzip

import pytest

from tests.support.command import wpir
from wpir_protocol import UsageError
from wpir_publisher._tables import _text_files
from wpir_publisher._tables._figure_tables import FigureOptions, read_figures

CLEAN = "name,requests,bytes\ncafé.html,1234,20480\nb c.png,56,1000000\n007,0,0\n"
FIGURES = (["café.html", "b c.png", "007"], [1234, 56, 0], [20480, 1_000_000, 0])


@pytest.fixture
def read(tmp_path):
    def read(content, size_column=None, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_figures(path, FigureOptions(**options), size_column)

    return read


def with_numbers(separator, *numbers):
    text = CLEAN.replace(",", separator)
    for plain, written in zip(("1234", "20480", "1000000"), numbers, strict=True):
        text = text.replace(plain, written)
    return text


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "sep=": "sep=;\r\n" + CLEAN.replace(",", ";"),
    "title": 'Top "pages"; by name, 2026\n\n' + CLEAN,
    "padded title": "Report,,\n,,\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n ,,\n"),
    "total": CLEAN + "Total,1290,1020480\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", ", "),
    "header": CLEAN.replace("name,requests,bytes", " Path ,VIEWS, Size"),
    "rarer header": CLEAN.replace("name,requests,bytes", "File_Name,Hits,File size"),
    "all quoted": "".join(f'"{line}"\n' for line in CLEAN.replace(",", '","').splitlines()),
    "english": with_numbers(",", '"1,234"', '"20,480"', '"1,000,000"'),
    "indian": with_numbers(",", '"1,234"', '"20,480"', '"10,00,000"'),
    "german": with_numbers(";", "1.234", "20.480", "1.000.000"),
    "french": with_numbers(";", "1\u202f234,00", "20 480", "1\xa0000\xa0000"),
    "swiss": with_numbers(";", "1'234.0", "20'480", "1'000'000"),
    "scientific": with_numbers("\t", "1,234E+03", "20480", "1E+06").replace("56", "56,0"),
}


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("block", [1 << 20, 101])
def test_a_table_as_people_save_it_reads_like_a_clean_one(read, form, block, monkeypatch):
    monkeypatch.setattr(_text_files, "_BLOCK_BYTES", 4 * block if form == "utf-32" else block)
    assert read(SAVED[form]) == FIGURES


def test_a_western_code_page_is_read_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 2 is not UTF-8.*Windows-1252 .'café"):
        assert read(CLEAN.encode("cp1252")) == FIGURES


def test_another_code_page_is_not_guessed(read):
    table = "name,count\na,1\nПривет.html,2\n".encode("cp1251")  # noqa: RUF001
    with pytest.raises(UsageError, match=r"line 3 .*cp1251 'Привет.*--encoding"):
        read(table)
    assert read(table, encoding="windows-1251").names == ["a", "Привет.html"]


def test_a_late_byte_decides_the_encoding_and_its_line_is_counted(read, monkeypatch):
    monkeypatch.setattr(_text_files, "_BLOCK_BYTES", 63)
    table = "name,count\r\n" + "".join(f"n{n},1\r\n" for n in range(100)) + "é,1\r\n"
    with pytest.warns(UserWarning, match="line 102 "):
        assert read(table.encode("cp1252")).names[-1] == "é"
    with pytest.raises(UsageError, match="line 103 is not valid utf-8"):
        read(table.encode() + b"\xe9,1\r\n")


@pytest.mark.parametrize(
    ("table", "counts"),
    [
        ("name;popularity\na;0,125\nb;1,250\n", [0.125, 1.25]),
        ("name,popularity\na,1.250\nb,3\n", [1.25, 3]),
        ("name\tviews\na\t1,250\nb\t3\n", [1250, 3]),
        ("name;views\na;1,250\nb;2,5\n", [1.25, 2.5]),
        ("name,count\na,1\nb,2\na,4\n", [5, 2]),
    ],
)
def test_what_a_number_means(read, table, counts):
    assert read(table).counts == counts


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name\tpopularity\na\t7\nb\t1,250\n", "line 3: '1,250' .* could be 1250 or about 1"),
        ("name;count\na;1,5\nb;2.5\n", "line 3: '2.5' .* does not fit ','"),
        ("title\n\nname,count\na,-3\n", "line 4: '-3' in column 'count' is negative"),
        ('name,count\n"a\nb",1\nc,many\n', "line 4: 'many' .* is not a number"),
        ("name,count\na,nan\n", "line 2: 'nan' .* is not a number"),
        ("name,count\na,1e999\n", "line 2: .* is too large"),
        ("name,count\na,\n", "line 2: .* is empty"),
        ("name,size\na,1.5\n", "line 2: .* not a whole number of bytes"),
        ("name,count\n,4\n", "line 2: the name is empty"),
        ("name,count\na,1,234\n", "line 2: the row has 3 cells and the header has 2"),
        ('name,count\na,1\n"b,2\nc,3\n', "line 3: a quote is misplaced or never closed"),
        ("name,views,count\na,1,2\n", "line 1: the count could be in 'views' and 'count'"),
        ("item,n\na,1\n", "line 1: .*no column called 'name' .* it has 'item', 'n'.*--name-column"),
        ("name,count\n", "no rows"),
        ("\n\n", "is empty"),
        (b"name,count\n\xe9,1\n" + "é,2\nü,3\n".encode(), "line 2 is not valid utf-8"),
        (b"PK\x03\x04...", "Excel workbook"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged gzip"),
    ],
    ids=lambda value: "",
)
def test_a_fault_is_named_with_its_line(read, table, message):
    with pytest.raises(UsageError, match=message):
        read(table)


def test_options_name_columns_and_the_decimal_mark(read):
    table = "Seite\tname\tAufrufe\tGröße\na\tx\t1,250\t7\n"
    figures = read(table, "größe", name_column="seite", count_column="Aufrufe", decimal=",")
    assert figures == (["a"], [1.25], [7])


def test_an_access_log_counts_successful_gets(read):
    def entry(request, status=200, size=10, rest=b""):
        return b'h - - [01/Aug/1995:00:00:01 -0400] "%s" %d %s%s\n' % (
            request.encode(), status, str(size).encode(), rest,
        )  # fmt: skip

    log = [
        entry("GET /a.html HTTP/1.0"),
        entry("GET /a.html?x=1 HTTP/1.1", 304, "-", b' "-" "odd \xff agent"'),
        entry("GET /caf\\xC3\\xA9 HTTP/2.0", size=7),
        entry("GET /missing HTTP/1.1", 404),
        entry("POST /a.html HTTP/1.1"),
        b"the disk was full\n",
    ]
    with pytest.warns(UserWarning, match="skipped 1 line of .*, from line 6"):
        figures = read(gzip.compress(b"".join(log)))
    assert figures == (["/a.html", "/caf%C3%A9"], [2, 1], [10, 7])


def test_the_command_reports_a_bad_table_as_bad_input(tmp_path):
    ran = wpir("plan", "--table", tmp_path / "absent.csv")
    assert (ran.status, ran.said) == (
        2,
        f"error: cannot read {tmp_path}/absent.csv: No such file or directory\n",
    )
