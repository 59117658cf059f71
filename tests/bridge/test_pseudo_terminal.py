import pytest
import serial

from wearline.errors import InputError
from wearline_bridge import PseudoTerminal


def test_every_byte_passes_unchanged_both_ways(board):
    data = bytes(range(256))
    assert not board.wait_for_reader(0.02)
    with serial.Serial(str(board.path), timeout=30) as reader:
        assert board.has_reader()
        board.write(data)
        assert not board.drain(0.05)
        assert reader.read(256) == data
        assert board.drain(30)
        reader.write(data)
        assert board.read(30) == data
    assert not board.has_reader()


def test_a_write_that_nobody_reads_ends_at_its_deadline(board):
    assert 0 < board.write(bytes(1_000_000), 0.05) < 1_000_000


def test_closing_removes_its_own_link_only(tmp_path):
    path = tmp_path / "port"
    with PseudoTerminal(path) as first, PseudoTerminal(path):
        first.close()
        assert path.exists()
    assert not path.is_symlink()


def test_a_users_file_or_link_is_never_replaced(tmp_path):
    file, link = tmp_path / "file", tmp_path / "link"
    file.write_text("kept")
    link.symlink_to(file)
    for path in file, link:
        with pytest.raises(InputError, match="exists already"):
            PseudoTerminal(path)
        assert path.read_text() == "kept"
