"""Certificates that released versions wrote. The files must never be regenerated."""

from pathlib import Path

import pytest

from gapbridge import check


@pytest.mark.parametrize(
    ("name", "group"),
    [
        ("version_1/Gamma0_3_5.proof", "Gamma0(3,5), of index 31 in SL(3,Z)"),
        ("version_1/GammaH_13_3.proof", "GammaH(13,[3]), of index 56 in SL(2,Z)"),
        ("version_1/index_7.proof", "a subgroup of index 7 in SL(3,Z)"),
        ("version_1/Gamma0_3_2_in_GL.proof", "Gamma0(3,2) in GL(3,Z), of index 7 in GL(3,Z)"),
        ("version_1/Gamma1_5_in_PSL.proof", "Gamma1(5) in PSL(2,Z), of index 12 in PSL(2,Z)"),
        ("version_1/SL_4.proof", "SL(4,Z), of index 1 in SL(4,Z)"),
    ],
)
def test_both_checkers_accept_released_certificate(name, group, gap_checker):
    path = Path(__file__).parent / name
    verdict, result = check.certificate(path), gap_checker.check_file(path)
    assert (verdict.status, group in verdict.reason) == ("proved", True)
    assert (result.proved, group in result.report) == (True, True)
