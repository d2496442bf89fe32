import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tesla_uq.inputs.errors import InputError
from tesla_uq.inputs.text import MAX_BYTES, read_text

STUDY = '# 50 µm\n[cavity]\npath = "Größe/空洞.step"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_unicode_in_any_form(tmp_path, encoding, mark, end):
    path = tmp_path / "study.toml"
    path.write_bytes((mark + STUDY.replace("\n", end)).encode(encoding))
    assert read_text(path) == STUDY


@pytest.mark.parametrize(
    ("word", "encoding"), [("Größe", "cp1252"), ("Резонатор", "cp1251"), ("空洞表", "cp932")]
)
def test_a_code_page_passes_only_in_comments(tmp_path, word, encoding):
    path = tmp_path / "study.toml"
    path.write_bytes(f"# it's {word}\ncount = 3 # {word}\n".encode(encoding))
    assert tomllib.loads(read_text(path)) == {"count": 3}
    path.write_bytes(f'# {word}\npath = "#1 {word}.step"\n'.encode(encoding))
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        read_text(path)


def test_no_break_spaces_stay_only_in_strings(tmp_path):
    path = tmp_path / "study.toml"
    path.write_bytes('path\xa0=\xa0"a\xa0b"'.encode())
    assert tomllib.loads(read_text(path)) == {"path": "a\xa0b"}


def test_files_that_are_no_text(tmp_path):
    (tmp_path / "picture").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    (tmp_path / "cut").write_bytes("count".encode("utf-16")[:-1])
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    causes = {"none": "no such", ".": "folder", "picture": "binary", "cut": "cut", "huge": "50 MB"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f": .*{cause}"):
            read_text(tmp_path / name)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(data=st.binary(max_size=40))
def test_any_bytes_give_text_or_an_input_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "bytes"
    path.write_bytes(data)
    try:
        assert "\r" not in read_text(path)
    except InputError as error:
        assert str(path) in str(error)
