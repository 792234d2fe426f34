import numpy as np
import pytest

import lindley
from lindley.model.writing import write_model


def model_with(kind, matrices, phases=14):
    D = np.random.default_rng(0).integers(0, 64, (matrices + 1, phases, phases)) / 64
    D[0] -= np.diag(D.sum(axis=(0, 2)))
    keys = {
        "map": {"D0": D[0], "D1": D[1]},
        "bmap": {"D": D},
        "mmap": {"D0": D[0], "D": {"+".join(['é "x"'] * k): D[k] for k in range(1, len(D))}},
    }
    return lindley.Model(arrivals={"kind": kind, **keys[kind]}, service={"time": 1e-4})


@pytest.mark.parametrize("name", ["my model.toml", "m.json", "m"])
@pytest.mark.parametrize(
    ("kind", "matrices", "files"), [("map", 1, 3), ("bmap", 13, 2), ("mmap", 3, 5), ("mmap", 9, 2)]
)
def test_large_matrices_go_beside_the_model(folder, name, kind, matrices, files):
    model = model_with(kind, matrices)
    written = write_model(model, folder / name)
    assert (len(written), set(written)) == (files, set(folder.iterdir()))
    assert lindley.load(folder / name) == model
    first = [path.read_bytes() for path in written]
    assert [path.read_bytes() for path in write_model(model, folder / name)] == first


@pytest.mark.parametrize("name", lindley.examples())
def test_every_example_reads_back(folder, name):
    if name != "example-log":
        write_model(model := lindley.load(name), "m.toml")
        assert lindley.load("m.toml").load == pytest.approx(model.load, rel=1e-12)


def test_no_file_changes_unless_all_can_be_written(folder):
    (folder / "m.D0.csv").write_text("old")
    (folder / "m.D1.csv").mkdir()
    with pytest.raises(lindley.InputError, match=r"m\.D1\.csv"):
        write_model(model_with("map", 1), "m.toml")
    assert {path.name for path in folder.iterdir()} == {"m.D0.csv", "m.D1.csv"}
    assert (folder / "m.D0.csv").read_text() == "old"


def test_a_python_function_is_refused(folder):
    model = lindley.load("mm1", set={"queue.discipline": lambda line: line[0]})
    with pytest.raises(lindley.InputError, match="Python object"):
        write_model(model, "m.toml")
