"""Each `case.yaml` here is one reference case: a call of the public API, and the right answers with tolerances.

An argument that names a file of the case's folder stands for that file. A check's `at` is a path into the
result, in which a list is entered by id or by position, and `*` stands for each key of `expected` in turn.
"""

from pathlib import Path

import numpy as np
import pytest
import yaml

import gridroom

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/case.yaml"))


def found_at(result, path):
    for key in path.split("/"):
        if isinstance(result, list):
            result = result[int(key)] if key.isdigit() else {entry["id"]: entry for entry in result}[key]
        else:
            result = result[key]
    return result


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_reference_case(folder):
    case = yaml.safe_load((folder / "case.yaml").read_text("utf-8"))
    files = {path.name: path for path in folder.iterdir()}
    arguments = {name: files.get(str(value), value) for name, value in case["arguments"].items()}
    result = getattr(gridroom, case["function"])(**arguments).to_dict()
    assert result["status"] == "converged" and case["source"] and case["checks"]
    for check in case["checks"]:
        for key, expected in check["expected"].items():
            path = check["at"].replace("*", str(key))
            if expected is None or isinstance(expected, str):
                assert found_at(result, path) == expected, path
            else:
                np.testing.assert_allclose(found_at(result, path), expected, 0, check["within"], err_msg=path)
