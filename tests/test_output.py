"""Every output appears whole or not at all, and takes nothing from the file that it replaces."""

import errno
import stat

import pytest

from phasetree import InputError, RunError, output


def test_a_replaced_file_keeps_its_mode_and_its_link(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    with output.replacing(link) as file:
        (draft,) = tmp_path.glob(".*")
        assert not draft.stat().st_mode & 0o077
        file.write(b"new")
    assert link.is_symlink()
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("new", 0o640)
    assert sorted(tmp_path.iterdir()) == [link, real]


@pytest.mark.parametrize(
    ("cause", "raised"),
    [(OSError(errno.ENOSPC, "full"), RunError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_write_that_fails_leaves_the_old_file(tmp_path, cause, raised):
    path = tmp_path / "file"
    path.write_text("old")

    def write():
        with output.replacing(path) as file:
            file.write(b"half")
            raise cause

    with pytest.raises(raised):
        write()
    assert [found.read_text() for found in tmp_path.iterdir()] == ["old"]


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "new" / "file"
    refused = pytest.raises(InputError, match="exists")
    with refused, output.replacing(path, overwrite=False, parents=True):
        path.write_text("theirs")
    assert [found.read_text() for found in path.parent.iterdir()] == ["theirs"]


@pytest.mark.parametrize("name", ["x" * 300, "loop", "loop/x", "file/x", "none/x", ".", "a\0b"])
def test_a_bad_place_is_bad_input(tmp_path, name):
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        output.write(tmp_path / name, "text")
