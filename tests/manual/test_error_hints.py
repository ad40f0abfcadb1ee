"""For likely mistakes by a reader of the guides, the error message states the correct usage."""

import subprocess

import pytest
from support import COMMAND

from gapbridge import Gamma0, InvalidInput, MatrixGroup, check, read_group


@pytest.mark.parametrize(
    "call", [Gamma0(2).is_subgroup, Gamma0(2).intersection, lambda K: check.generators(K, [])]
)
def test_error_explains_conversion_of_matrix_group_to_subgroup(call):
    K = MatrixGroup(["T", "R^2"])
    with pytest.raises(InvalidInput, match=r"pass K.ambient\(\).subgroup\(K.gens\(\)\)"):
        call(K)
    assert K.ambient().subgroup(K.gens()) == Gamma0(2)


def test_error_explains_table_column_separator(tmp_path):
    (tmp_path / "table.txt").write_text("label level generators\nA 2 [[1,1,0,1]]\n")
    with pytest.raises(InvalidInput, match="Separate a table's columns by commas"):
        read_group(tmp_path / "table.txt", label="A")


def test_batch_reports_unusable_output_directory(tmp_path):
    command = [*COMMAND, "batch", "Gamma0(2)", "--out", tmp_path / ("x" * 300)]
    process = subprocess.run(command, capture_output=True, text=True)
    assert process.returncode == 2
    assert process.stderr.startswith("gapbridge: out: cannot use the directory")
