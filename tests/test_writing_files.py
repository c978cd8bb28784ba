"""What saving does to whatever was at the path before."""

import os
import stat
import sys

import pytest

import bsdekit as bk
from bsdekit._io import write_atomically
from helpers import simple_problem, small_scheme

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="modes, links and pipes")


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "old").write_bytes(b"old")
    return path


@pytest.mark.parametrize("mode_bits", [0o600, 0o664])
def test_the_mode_is_kept(mode_bits, old):
    old.chmod(mode_bits)
    write_atomically(old, b"new")
    assert (stat.S_IMODE(old.stat().st_mode), old.read_bytes()) == (mode_bits, b"new")


def test_a_new_file_has_the_usual_mode_and_may_have_the_longest_name(old):
    write_atomically(new := old.with_name("n" * 255), b"new")
    assert new.stat().st_mode == old.stat().st_mode


def test_a_read_only_file_is_kept(old, monkeypatch):
    old.chmod(0o444)
    if os.geteuid() == 0:  # The superuser may write to it.
        monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(PermissionError, match="old"):
        write_atomically(old, b"new")
    assert old.read_bytes() == b"old"


@pytest.mark.parametrize("target", ["old", "absent"])
def test_a_link_stays_a_link(target, old):
    (link := old.with_name("link")).symlink_to(target)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert old.with_name(target).read_bytes() == b"new"


@pytest.mark.parametrize("name", ["loop", "old/", "absent/", "absent/file", "."])
def test_paths_that_are_no_file(name, old):
    (loop := old.with_name("loop")).symlink_to("loop")
    with pytest.raises(OSError, match=old.parent.name):
        write_atomically(f"{old.parent}/{name}", b"new")
    assert sorted(os.listdir(old.parent)) == ["loop", "old"]
    assert (loop.is_symlink(), old.read_bytes()) == (True, b"old")


@pytest.mark.parametrize("name", ["pipe", "link"])
def test_a_pipe_is_written_to_and_is_no_checkpoint(name, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    (tmp_path / "link").symlink_to(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(tmp_path / name, b"new")
        assert reader.read() == b"new"
    with pytest.raises(ValueError, match="regular file"):
        bk.solve(simple_problem(), small_scheme(), checkpoint=tmp_path / name)
    assert pipe.is_fifo()


def test_the_folder_and_a_closing_checkpoint_are_synced(tmp_path, monkeypatch):
    synced, path = [], tmp_path / "checkpoint"
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor)))
    bk.solve(simple_problem(), small_scheme(), checkpoint=path)
    assert os.path.samestat(synced[1], tmp_path.stat())
    assert (synced[-1].st_ino, synced[-1].st_size) == (path.stat().st_ino, path.stat().st_size)
