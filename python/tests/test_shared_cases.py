"""The hard inputs of the test data, each with its query and the rows or the error that are due."""

import csv
import os
import re
from pathlib import Path

import pytest

DATA = os.environ.get("TRAJCOVER_TEST_DATA")


@pytest.mark.skipif(not DATA, reason="needs TRAJCOVER_TEST_DATA")
@pytest.mark.parametrize("name", ["flows_and_feeds", "specs"])
def test_every_case_gives_what_is_due(name, command):
    inputs = Path(DATA) / "inputs" / name
    with open(inputs / "cases.csv", encoding="utf-8", newline="") as file:
        cases = list(csv.DictReader(file))
    assert cases
    for case in cases:
        run = command("-q", "--format", "csv", "-c", case["sql"], cwd=inputs)
        allowed = case["due"].split(" || ")
        if run.returncode == 0:
            assert " | ".join(run.stdout.splitlines()[1:]) in allowed, case["name"]
        else:
            message = run.stderr.partition("error:")[2]
            patterns = [due.removeprefix("error: ") for due in allowed if due.startswith("error: ")]
            assert any(re.search(pattern, message) for pattern in patterns), (case["name"], message)
