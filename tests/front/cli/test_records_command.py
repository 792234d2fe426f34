import pandas as pd
import pytest

import lindley


@pytest.mark.parametrize("writing", ["--csv r.csv", "--output r.csv", "--csv r.csv.gz"])
def test_our_records_are_written_whole_and_read_back(command, writing):
    name = writing.split()[1]
    assert command(f"records bmap-finite --seed 1 --customers 3e4 {writing}").exit_code == 0
    written = pd.read_csv(name, float_precision="round_trip")
    frame = lindley.records("bmap-finite", seed=1, customers=30_000)
    pd.testing.assert_frame_equal(written, frame.astype({"class": str, "outcome": str}))
    assert command(f"validate bmap-finite --seed 2 --records {name}").exit_code == 0


def test_records_as_json(command):
    document = command("records mm1 --set queue.capacity=1 --customers 50 --json").document
    assert (document["kind"], len(document["rows"])) == ("records", 50)
    assert {row["outcome"] for row in document["rows"] if row["start"] is None} == {"lost"}
    assert command(document["command"].removeprefix("lindley ") + " --json").document == document


def test_columns_are_named_by_role_and_the_command_repeats(command, folder):
    (folder / "r.csv").write_text("in;took;out\n0;2,000;2,000\n1,000;1,500;2,500\n")
    roles = "--column arrival=in --column service=took --column departure=3 --decimal ,"
    result = command(f"validate mm1 --records r.csv {roles} --json")
    assert (result.exit_code, result.document["findings"][0]["rule"]) == (1, "too-many-servers")
    assert roles in result.document["command"]
    for line in ("--records r.csv --column arrival", "--records r.csv", "--column arrival=in"):
        assert command(f"validate mm1 {line}").exit_code == 2


def test_json_under_the_name_of_a_table_brings_a_notice(command):
    result = command("solve mm1 --output out.csv")
    assert (result.exit_code, "out.csv holds JSON" in result.stderr) == (0, True)
    assert lindley.load_result("out.csv")["waiting"].mean() == pytest.approx(4)
