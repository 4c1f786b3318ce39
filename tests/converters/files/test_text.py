import pytest

from pp_inertia import InputError
from pp_inertia.converters.files import text
from pp_inertia.converters.files.text import read_text

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("당진 Süd", encoding) for encoding in UNICODE),
        ("당진 1호기", "cp949"),
        ("Süd – 5 €", "cp1252"),
        ("Ägypten Größe", "cp1252"),  # also valid cp949
    ],
)
def test_encodings_and_line_ends(tmp_path, name, encoding, end):
    path = tmp_path / "a.csv"
    path.write_bytes(f"hour,{name}{end}1,2.5{end}".encode(encoding))
    assert read_text(path) == f"hour,{name}\n1,2.5\n"


def test_a_named_encoding_is_used_and_checked(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes("a\nЮг\n".encode("cp1251"))
    assert read_text(path, "cp1251") == "a\nЮг\n"
    with pytest.raises(InputError, match="line 2: the text is not valid utf-8"):
        read_text(path, "utf-8")
    with pytest.raises(InputError, match="not a known text encoding"):
        read_text(path, "klingon")


def test_what_is_not_a_text_file_is_named(tmp_path):
    (tmp_path / "junk.csv").write_bytes(bytes(range(256)) * 4)
    (tmp_path / "folder").mkdir()
    for name, cause in [("junk.csv", "not a text file"), ("folder", "a folder"), ("gone", "no such file")]:
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read_text(tmp_path / name)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"limit is 500 MB.*run_rolling"):
        read_text(tmp_path / "big.csv")


def test_a_stray_byte_in_utf8_is_pointed_out(tmp_path):
    (tmp_path / "a.csv").write_bytes("Süd,Größe,Köln\n".encode() + b"\xe9\n")
    with pytest.raises(InputError, match="line 2: the text is not valid utf-8"):
        read_text(tmp_path / "a.csv")
