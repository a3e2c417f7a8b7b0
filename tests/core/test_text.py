import pytest

from simgym.core.text import read_text

TEXT = "name = 'Çevik'\nbudget = 5\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_every_way_of_saving_reads_the_same(tmp_path, encoding, newline):
    (tmp_path / "file").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "file", 1000) == TEXT


def test_a_code_page_is_read_only_when_one_is_named(tmp_path):
    (tmp_path / "file").write_bytes(TEXT.encode("cp1252"))
    assert read_text(tmp_path / "file", 1000, fallback="cp1252") == TEXT
    with pytest.raises(ValueError, match=r"line 1.*save the file as UTF-8"):
        read_text(tmp_path / "file", 1000)


def test_unusable_files_are_explained(tmp_path):
    (tmp_path / "file").write_bytes(b"PK\3\4\0 not text at all")
    for name, limit, message in [
        ("file", 5, "limit"),
        ("file", 99, "not a text"),
        ("absent", 5, "cannot read"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_text(tmp_path / name, limit)
