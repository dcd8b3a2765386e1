"""Text comes back the same however it was saved."""

import gzip
import os
import subprocess
import sys

import pytest

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.formats.text import read_text

TEXT = "from,to\nZürich,東京\nМосква,Αθήνα\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode(saved, encoding, newline):
    notes = []
    assert read_text(saved(TEXT.replace("\n", newline).encode(encoding)), notes=notes) == TEXT
    assert notes == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", "Zürich,Genève"),
        ("cp1252", "São Paulo,Málaga,Århus,Tromsø"),
        ("cp1252", "Köln,5 µs,20°,l’Aquila"),
        ("cp1250", "Łódź,Kraków,Gdańsk"),
        ("cp1250", "Plzeň,České Budějovice,Třebíč"),
        ("cp1251", "Москва,Казань"),
        ("cp866", "Москва,Казань"),
        ("cp850", "Zürich,Köln,Genève"),
        ("mac_roman", "Zürich,Köln,Genève"),
        ("cp1253", "Αθήνα,Πάτρα,Ηράκλειο"),
        ("cp1254", "İstanbul,Eskişehir,Muğla"),
        ("cp932", "東京,大阪,さいたま"),
        ("gbk", "北京,上海,深圳,重庆"),
        ("cp949", "서울,부산,대전"),
        ("cp950", "台北,高雄,新竹"),
    ],
)
def test_a_code_page_is_guessed_and_the_guess_is_told(saved, page, names):
    notes = []
    assert read_text(saved(f"{names}\n".encode(page)), notes=notes) == f"{names}\n"
    assert "`encoding`" in notes[0]


def test_stray_bytes_do_not_spoil_the_rest(saved):
    assert read_text(saved(TEXT.encode() + b"caf\xe9\n")) == TEXT + "café\n"
    assert read_text(saved("1 2\0\n\x1b[32m2 3\x1b[0m\n")) == "1 2\n2 3\n"


def test_a_given_encoding_outranks_the_guess(saved):
    assert read_text(saved("שלום".encode("cp1255")), encoding="cp1255") == "שלום"


def test_an_xml_declaration_names_the_encoding(saved):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><a b="ő"/>'
    assert read_text(saved(text.encode("iso-8859-2"))) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_cut_inside_a_character_keeps_the_rest(saved, encoding):
    assert read_text(saved("süß".encode(encoding)[:-1])) == "sü"


def test_gzip_is_unpacked_within_the_limit(saved):
    assert read_text(saved(gzip.compress(TEXT.encode()))) == TEXT
    with pytest.raises(InputError, match="too large"):
        read_text(saved(gzip.compress(b"a" * 100_000)), limit_bytes=1000)
    with pytest.raises(InputError, match="damaged or cut off"):
        read_text(saved(gzip.compress(TEXT.encode())[:-9]))


def test_each_failure_names_the_file_and_the_cause(saved, tmp_path):
    large = saved("", "large")
    os.truncate(large, limits.FILE_BYTES + 1)
    for path, cause in [
        (tmp_path / "absent", "no such file"),
        (tmp_path, "folder"),
        (large, "limit is 128 MiB"),
        (saved(bytes(range(256))), "not a text file"),
    ]:
        with pytest.raises(InputError, match=cause) as error:
            read_text(path)
        assert str(path) in str(error.value)
    with pytest.raises(InputError, match=r"encoding .* is unknown"):
        read_text(saved("a"), encoding="rot13")


def test_a_pipe_with_no_writer_does_not_block(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert read_text(tmp_path / "pipe") == ""


def test_reading_a_text_network_loads_no_heavy_library(saved):
    code = (
        "import sys, pathlib, phasetree.formats as f; f.read_network(pathlib.Path(sys.argv[1]));"
        "print(*{'numpy', 'openpyxl', 'networkx', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, saved("1 2\n2 3\n")]) == b"\n"
