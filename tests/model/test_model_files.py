"""Model files as people write them, and the matrix files beside them."""

import json
import pickle
import struct
import tracemalloc
import zlib

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

from lindley import load
from lindley.files.documents import read_document
from lindley.files.limits import Limit
from lindley.model.errors import InputError, Notice

pytestmark = pytest.mark.filterwarnings("error")

D0 = [[-0.75, 0.25], [0.5, -1.0]]
CLEAN = """\
[arrivals]
kind = "map"
D0 = [[-0.75, 0.25], [0.5, -1.0]]
D1 = [[0.5, 0], [0, 0.5]]
class = "voice"
[service.classes]
voice = { dist = "exponential", mean = 1 }
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="model.toml"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path)

    return read


def with_D0(text):
    return CLEAN.replace(str(D0), text)


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(f"# {t}\n{CLEAN}".encode(c) for t, c in (("Голос", "cp1251"), ("表", "cp932"))),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        f"```toml\n{CLEAN}```\n",
        CLEAN.upper().replace("VOICE", "voice"),
        CLEAN.replace("D0", "d0").replace(" = ", "\u00a0=\u00a0"),
        CLEAN.replace('"map"', "“map”"),
        CLEAN.replace("-", "−"),
        with_D0('"[-0.75 .25; 0.5 −1]"'),
        with_D0('"D0 = [-0.75, 0.25;\\n 0.5, -1;]; % rates"'),
        with_D0("'''[-0.75 ...\n 0.25\n 0.5 -1]'''"),
        with_D0("'''[[-0.75  0.25]\n [ 0.5  -1.  ]]'''"),
        with_D0("[−0.75 .25; 0.5 -1];"),
        with_D0('[["-3/4", "1 / 4"], ["0,5", -1]]'),
        with_D0("[[-3/4, .25], [1/2, -1.]]"),
    ],
)
def test_a_spelling_gives_the_clean_model(read, content):
    assert read(content) == read(CLEAN)


def test_json_is_told_by_its_content(read):
    assert read(json.dumps(read(CLEAN).to_dict()).encode("utf-16"), "model.txt") == read(CLEAN)


@pytest.mark.parametrize("name", ["голос", "音声", "आवाज़", "Café"])
def test_a_class_in_any_script_needs_no_quotes(read, name):
    assert read(CLEAN.replace("voice", name)).classes == (name,)
    headed = CLEAN.split("[service")[0] + '[service.classes.voice]\ndist = "geometric"\np = 1'
    assert read(headed.replace("voice", name)).classes == (name,)


def test_a_code_page_is_declared_announced_or_refused(read):
    cyrillic = CLEAN.replace("voice", "голос").encode("cp1251")
    assert read(b"# coding: cp1251\n" + cyrillic).classes == ("голос",)
    with pytest.raises(InputError, match=r"not UTF-8.*coding"):
        read(cyrillic)
    with pytest.warns(Notice, match="Windows-1252"):
        assert read(CLEAN.replace("voice", "café").encode("cp1252")).classes == ("café",)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (bytes(range(256)) * 4, "binary"),
        (b"PK\x03\x04", "cannot be unpacked"),
        (CLEAN.encode("utf-16")[:-1] + b"\xd8", "utf-16"),
        ("# coding: rot13\n" + CLEAN, "encoding"),
        (CLEAN.replace('"map"', "map"), "line 2: .*in quotes"),
        (CLEAN + "voice = 1", "line 8: .*twice"),
        ('{"time": 1, "time": 2}', "'time' is given twice"),
        ('{"time": 1,}', "line 1: .*comma"),
        ("[1, 2]", "table of keys"),
        ("a = " + "[" * 5000 + "]" * 5000, "nesting"),
        ('{"a":' * 100 + "1" + "}" * 100, "nesting"),
        ("a." * 100_000 + "a = 1", "nesting"),
        ("a = " + "9" * 5000, "digits"),
        (with_D0('"[-0,75 0,25; 0,5 -1]"'), "arrivals.D0: .*ambiguous"),
        (with_D0('"[-1 1; 1 -1]\'"'), "arrivals.D0: .*not a number"),
        (with_D0("\"__import__('os')\""), "arrivals.D0: .*not a number"),
        (with_D0('"1/0"'), "arrivals.D0: .*zero"),
        (with_D0('[["1,250"]]'), "arrivals.D0.*1250 or 1.250"),
        (with_D0('"absent.csv"'), "arrivals.D0: .*absent.csv: no such file"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_bad_file_is_named(read, content, cause):
    with pytest.raises(InputError, match=rf"model\.toml: .*{cause}"):
        read(content)


@pytest.mark.parametrize("reader", [load, read_document])
def test_what_is_not_a_file(tmp_path, reader):
    (tmp_path / "model.toml").touch()
    with pytest.raises(InputError, match="folder"):
        reader(tmp_path)
    with pytest.raises(InputError, match=r"did you mean 'model\.toml'"):
        reader(tmp_path / "modle.toml")
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**29)
    with pytest.raises(InputError, match="limit"):
        reader(tmp_path / "huge")


WRITERS = {
    "a.csv": lambda path: np.savetxt(path, D0, delimiter=","),
    "b.txt": lambda path: np.savetxt(path, D0, header="rates"),
    "c.CSV": lambda path: path.write_text("Rates;\n\n-0,75;0,25;\n0,5;-1;\n", "utf-16"),
    "d.csv": lambda path: pd.DataFrame(D0).to_csv(path),
    "e.csv": lambda path: pd.DataFrame(D0, ["on", "off"], ["on", "off"]).to_csv(path),
    "f.npy": lambda path: np.save(path, np.asfortranarray(D0, ">f4")),
    "g.mat": lambda path: savemat(path, {"anything": D0}),
    "h.mat": lambda path: savemat(path, {"x": 1, "D0": D0, "note": "text"}, do_compression=True),
    "i.mat:C": lambda path: savemat(path, {"D0": 1, "C": sparse.csc_array(D0)}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_matrix_beside_the_model(read, tmp_path, name):
    WRITERS[name](tmp_path / name.split(":")[0])
    assert read(with_D0(f'"{name}"')).to_dict() == read(CLEAN).to_dict()


def test_a_stack_of_matrices(read, tmp_path):
    stack = np.array([D0, [[0.5, 0], [0, 0]], [[0, 0], [0.25, 0.25]]])
    np.save(tmp_path / "D.npy", stack)
    savemat(tmp_path / "D.mat", {"D": np.dstack(stack)})
    for given in ('"D.npy"', '{ file = "D.mat", variable = "D" }'):
        model = read(f'arrivals = {{ kind = "bmap", D = {given} }}\nservice.time = 0.1')
        assert np.array_equal(model.arrivals[0].D, stack)


def lying_npy(path):
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
        np.lib.format.write_array_header_1_0(file, header)


def lying_mat(path):
    savemat(path, {"D0": D0})
    data = path.read_bytes()
    path.write_bytes(data.replace(struct.pack("<II", 9, 32), struct.pack("<II", 9, 2**31)))


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.npy", lying_npy, "not a whole .npy"),
        ("b.npy", lambda path: np.save(path, np.array([{}], object)), "of numbers"),
        ("c.npy", lambda path: path.write_bytes(pickle.dumps(D0)), "of numbers"),
        ("d.npy", lambda path: np.save(path, np.array(D0) * 1j), "real numbers"),
        ("e.mat", lying_mat, "damaged"),
        ("f.mat", lambda path: savemat(path, {"A": 1, "B": 2}), "choose from A, B"),
        ("g.mat", lambda path: savemat(path, {"D0": sparse.csc_array((10**5, 10**5))}), "limit"),
        ("h.mat", lambda path: path.write_bytes(b"MATLAB 7.3".ljust(126) + b"IM"), "-v7"),
        ("i.csv", lambda path: path.write_text("1,2\n3\n"), "line 2"),
        ("j.csv", lambda path: path.write_text("#DIV/0!,2\n3,4\n"), "line 1"),
    ],
)
def test_a_bad_matrix_file_is_refused_without_taking_memory(read, tmp_path, name, write, cause):
    write(tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=rf"arrivals\.D0: .*{cause}"):
            read(with_D0(f'"{name}"'))
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_compressed_matrix_is_unpacked_only_up_to_the_limit(read, tmp_path, monkeypatch):
    monkeypatch.setattr("lindley.files.limits.MATRIX_BYTES", Limit(10**5, "bytes", ""))
    packed = zlib.compress(bytes(10**7))
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed))
    (tmp_path / "m.mat").write_bytes(header + packed)
    with pytest.raises(InputError, match="100,001 is over the limit"):
        read(with_D0('"m.mat"'))


@pytest.mark.parametrize("packed", [False, True])
def test_a_large_variable_that_nobody_asks_for_is_passed_over(read, tmp_path, monkeypatch, packed):
    monkeypatch.setattr("lindley.files.limits.MATRIX_BYTES", Limit(5 * 10**5, "bytes", ""))
    others = {"S": sparse.csc_array((10**5, 10**5)), "Z": np.zeros((400, 400) if packed else 1)}
    savemat(tmp_path / "m.mat", others | {"D0": D0}, do_compression=packed)
    assert (read(with_D0('"m.mat"')).arrivals[0].D0 == D0).all()
    with pytest.raises(InputError, match="limit"):
        read(with_D0('"m.mat:S"'))


def test_hdf5_is_told_by_the_version_bytes_and_not_by_the_banner(read, tmp_path):
    path, signature = tmp_path / "m.mat", b"\x89HDF\r\n\x1a\n"
    for content in (b"MATLAB 5.0".ljust(124) + b"\0\2IM" + bytes(400), signature + bytes(400)):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"HDF5.*-v7"):
            read(with_D0('"m.mat"'))
    savemat(path, {"D0": D0})
    path.write_bytes(b"MATLAB 7.3" + path.read_bytes()[10:])
    assert (read(with_D0('"m.mat"')).arrivals[0].D0 == D0).all()
