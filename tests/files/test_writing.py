"""Output replaces only a plain file that was named, keeps its mode, and leaves no litter."""

import json
import os
import stat
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from lindley import InputError
from lindley.files import writing
from lindley.files.writing import check_writable, write_atomically, write_together

pytestmark = pytest.mark.skipif(os.name != "posix", reason="links, modes and signals of POSIX")


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_standard_output_is_appended_to_and_holds_only_the_json(folder):
    log = folder / "all.jsonl"
    log.write_text('{"earlier": 1}\n')
    solve = [sys.executable, "-m", "lindley", "solve", "mm1", "--measure", "waiting"]
    with log.open("a") as file:
        command = [*solve, "--output", "/dev/stdout"]
        said = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, check=True).stderr
    assert b"waiting" in said
    earlier, solved = map(json.loads, log.read_text().splitlines())
    assert (earlier, solved["measures"]["waiting"]["mean"]) == ({"earlier": 1}, pytest.approx(4))


@pytest.mark.parametrize("name", ["/dev/fd/{}", "/proc/self/fd/{}", "link"])
def test_an_open_file_is_written_at_its_own_place(folder, name):
    with Path("out").open("wb", buffering=0) as file:
        Path("link").symlink_to(f"/dev/fd/{file.fileno()}")
        file.write(b"a")
        check_writable(name.format(file.fileno()))
        write_atomically(name.format(file.fileno()), "b")
        file.write(b"c")
    assert Path("out").read_text() == "abc"


def test_a_file_that_is_open_for_reading_is_refused_before_the_run(folder):
    Path("in").write_text("kept")
    with Path("in").open() as file, pytest.raises(InputError, match="cannot be written"):
        check_writable(f"/dev/fd/{file.fileno()}")


def test_a_pipe_stays_one(folder):
    os.mkfifo("pipe")
    got = []
    reader = threading.Thread(target=lambda: got.append(Path("pipe").read_text()), daemon=True)
    check_writable("pipe")
    reader.start()
    write_atomically("pipe", "through")
    reader.join()
    assert (got, Path("pipe").is_fifo()) == (["through"], True)


@pytest.mark.parametrize("text", ["x", "longer than it was"])
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_stays_one(folder, link, text):
    Path("real").write_text("before")
    link("real", "other")
    write_atomically("other", text)
    assert (Path("real").read_text(), Path("other").samefile("real")) == (text, True)
    assert names(folder) == ["other", "real"]


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_the_mode_and_the_owner_are_kept(folder, mode):
    path = Path("out")
    path.write_text("before")
    owner = (1234, 4321) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown(path, *owner)
    os.utime(path, (0, 0))
    path.chmod(mode)
    write_atomically(path, "after")
    now = path.stat()
    assert (stat.S_IMODE(now.st_mode), now.st_uid, now.st_gid) == (mode, *owner)
    assert (path.read_text(), now.st_mtime > 0) == ("after", True)


def test_a_new_file_gets_the_usual_mode_whatever_its_name(folder):
    Path("usual").touch()
    write_atomically(name := "列" * 80, "")
    assert Path(name).stat().st_mode == Path("usual").stat().st_mode


def test_a_file_that_no_draft_can_replace_is_rewritten(folder, monkeypatch):
    def refuse(*arguments):
        raise PermissionError

    Path("out").write_text("before")
    monkeypatch.setattr(writing, "_draft", refuse)
    write_atomically("out", "after")
    assert Path("out").read_text() == "after"


def test_one_failure_changes_no_file(folder):
    Path("first").write_text("before")
    with pytest.raises(InputError, match="create its folder"):
        write_together({Path("first"): b"after", Path("absent/second"): b""})
    assert (names(folder), Path("first").read_text()) == (["first"], "before")


STALLED = """
import pathlib, time
from lindley.files.writing import write_atomically
pathlib.Path.replace = lambda *_: (print(flush=True), time.sleep(60))
write_atomically("theirs", "never")
"""


def test_the_draft_of_a_killed_run_is_cleared_and_that_of_a_live_one_is_not(folder, spawn):
    process = spawn("-c", STALLED)
    process.stdout.readline()
    for name in (".out.0123abcd.tmp", ".notes.0123abcd.tmp"):  # Of release 0.2.0, and a stranger.
        Path(name).touch()
    write_atomically("out", "1")
    assert [name[:7] for name in names(folder)] == [".notes.", ".theirs", "out"]
    process.kill()
    process.wait()
    write_atomically("out", "2")
    assert names(folder) == [".notes.0123abcd.tmp", "out"]


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_not_overwritten_under_another_name(command, link):
    Path("m.toml").write_text(text := command("examples mm1").stdout)
    link("m.toml", "out.json")
    assert "is an input" in command("solve m.toml --output out.json").stderr
    assert Path("m.toml").read_text() == text


def test_a_loop_of_links_is_an_error(command):
    Path("out.json").symlink_to("out.json")
    assert command("solve mm1 --output out.json").exit_code == 2
