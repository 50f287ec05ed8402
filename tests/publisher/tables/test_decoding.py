# ruff: noqa: RUF001
import codecs
import warnings

import pytest

from wpir_protocol import UsageError
from wpir_publisher._tables import Text

UTF8 = ["café", "пароль", "密码", "Straße", "łódź"]


def lines(data, encoding=None, block=1 << 20):
    blocks = (data[start : start + block] for start in range(0, len(data), block))
    with warnings.catch_warnings(record=True, action="always") as said:
        read = [line.rstrip("\r\n") for line in Text("t", blocks, encoding)]
    return read, " ".join(str(warning.message) for warning in said)


def joined(words, encoding="utf-8"):
    return "".join(f"{word}\n" for word in words).encode(encoding)


@pytest.mark.parametrize("block", [1 << 20, 64])
@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
@pytest.mark.parametrize(
    ("page", "word"),
    [("latin-1", "señor"), ("cp1251", "привет"), ("gbk", "中文"), ("cp932", "日本")],
)
def test_a_named_code_page_leaves_the_lines_in_utf8_alone(page, word, mark, block):
    data = mark + joined(UTF8) + joined([word], page) + joined(UTF8)
    with pytest.raises(UsageError, match=r"line 6 is not valid utf-8.*--encoding"):
        lines(data, None, block)
    read, said = lines(data, page, block)
    assert read == [*UTF8, word, *UTF8]
    assert f"is UTF-8, and so is read as that, not as {codecs.lookup(page).name}" in said


@pytest.mark.parametrize("encoding", [None, "cp1252"])
@pytest.mark.parametrize("block", [1 << 20, 200])
def test_a_few_lines_of_utf8_in_a_western_file_stay_whole(encoding, block):
    western = [f"señor{number}" for number in range(50)]
    assert lines(joined(western, "cp1252") + joined(UTF8), encoding, block)[0] == western + UTF8


def test_cells_of_one_line_may_differ():
    assert lines("café,".encode() + "señor\n".encode("latin-1"), "latin-1")[0] == ["café,señor"]


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("cp1252", ["señor", "NESTLÉ’S", "Fuß«"]),
        ("cp1251", ["привіт", "Ні"]),
        ("gbk", ["中文", "茅", "密码"]),
    ],
)
def test_a_word_that_is_utf8_by_chance_is_read_in_its_code_page(page, words):
    read, said = lines(joined(words, page), page)
    assert read == words
    assert f"line 2 is read as {page}, though it could be UTF-8" in said


def test_a_guess_of_western_text_is_given_up_at_another_script():
    data = joined(["señor"] * 50, "cp1252") + joined(["привет"], "cp1251")
    with pytest.raises(UsageError, match="line 51 is not UTF-8, and the file does not say"):
        lines(data, block=64)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("block", [1 << 20, 4, 5, 7])
def test_the_marks_of_joined_files_are_no_part_of_a_line(encoding, block):
    data = b"".join(f"{word}\r\n".encode(encoding) for word in UTF8)
    assert lines(data, None, block) == (UTF8, "")
