"""A file that is damaged, too large or not a certificate is rejected with a clear message."""

import gzip
import json

import pytest
from certificates.checker_runners import compress_text, create_ambient_group, run_python_checker
from certificates.example_certificates import (
    FORGERIES,
    IDENTITY_STAGE,
    VALID_CERTIFICATES,
    build_single_stage,
)

from gapbridge import InvalidInput, check, verify

TEXT = VALID_CERTIFICATES["every kind of line"]
VALID_DATA = compress_text(TEXT)
CLAIM, PROOF = TEXT.split("\n", 1)
PAIRS = json.dumps(list(json.loads(CLAIM).items()))
INVALID_STEP = 'line 3 cannot be read: expected "end", or a keyword with its rows'
OVER_WORK_LIMIT = "verification exceeded the work limit"

DAMAGED_FILES = {
    "empty": (b"", "line 1 cannot be read"),
    "no text": (compress_text(""), "line 1 cannot be read"),
    "not compressed": (TEXT.encode(), "Not a gzipped file"),
    "truncated": (VALID_DATA[:-20], "ended before"),
    "a wrong checksum": (VALID_DATA[:-8] + bytes(4) + VALID_DATA[-4:], "CRC check failed"),
    "more after the end": (VALID_DATA + b"more", "Not a gzipped file"),
    "compressed twice": (gzip.compress(VALID_DATA), "line 1 cannot be read"),
    "another version": (
        compress_text(build_single_stage(*IDENTITY_STAGE, version=2)),
        "not a certificate of version 1",
    ),
    "other JSON": (compress_text("[1,2]\n"), "line 1 cannot be read"),
    "a list of pairs": (compress_text(f"{PAIRS}\n{PROOF}"), "expected a JSON object"),
    "deep JSON": (compress_text('{"index":' + "[" * 200_000 + "\n"), "line 1 cannot be read"),
    "not ASCII": (compress_text(TEXT.replace("member 3", "member ٣")), "line 12 cannot be read"),
    "no end": (compress_text(TEXT.removesuffix("end\n")), 'expected "end"'),
    "an unknown step": (
        compress_text(build_single_stage("assume 3,1 1", *IDENTITY_STAGE)),
        INVALID_STEP,
    ),
    "a missing row": (
        compress_text(build_single_stage("coset 0 1", *IDENTITY_STAGE[1:])),
        INVALID_STEP,
    ),
    "an empty row": (
        compress_text(build_single_stage("coset 0 1,", *IDENTITY_STAGE[1:])),
        INVALID_STEP,
    ),
    "a short row": (compress_text(build_single_stage("glue 3,0 1", *IDENTITY_STAGE)), INVALID_STEP),
    "a huge rotation": (
        compress_text(build_single_stage(f"glue 3,{2**64} 1 0", *IDENTITY_STAGE)),
        "line 3 cannot be read",
    ),
    "an exponent": (
        compress_text(build_single_stage("origin 1 1e99999999,0 1", *IDENTITY_STAGE)),
        "line 3 cannot be read",
    ),
}


def build_doubling_steps(count):
    """Lemma 3 becomes a to the power 2^(count + 2)."""
    return ["glue 3,0 1 0", *["glue 3,0 3 0,0 3 0"] * count]


def build_squaring_steps(count):
    """Symbol 3 is hyperbolic, and each further symbol is the square of the one before."""
    return ["define 3,1 2 1 -2", *[f"define 3,{s} {s}" for s in range(3, 3 + count)]]


def build_expensive_certificates(work_limit):
    """Return small certificates whose verification would far exceed `work_limit`."""
    length, doubling_count = work_limit // 10, (work_limit // 50).bit_length() - 2
    return {
        "a gzip bomb": build_single_stage(" " * 2 * work_limit, *IDENTITY_STAGE),
        "a lemma that doubles": build_single_stage(*build_doubling_steps(200), *IDENTITY_STAGE),
        "a long lemma that is copied": build_single_stage(
            *build_doubling_steps(doubling_count), *["glue 4,0 3 0"] * 999, *IDENTITY_STAGE
        ),
        "a long lemma that is read": build_single_stage(
            *build_doubling_steps(doubling_count), *IDENTITY_STAGE, *["member 3"] * 999
        ),
        "a matrix that is squared": build_single_stage(*build_squaring_steps(200), *IDENTITY_STAGE),
        "a long integer": build_single_stage(f"origin 1 {'1' * length},0 1", *IDENTITY_STAGE),
        "a long loop of long labels": build_single_stage(
            "coset 0" + " 1" * (length + 1) + ",0 2", "loop 1,1" + " 1" * length
        ),
    }


def assert_unreadable(data, cause, path):
    assert run_python_checker(data).report.startswith("Unreadable: ")
    path.write_bytes(data)
    with pytest.raises(InvalidInput, match=f"cannot read the certificate .*{cause}"):
        check.certificate(path)


@pytest.mark.parametrize("name", DAMAGED_FILES)
def test_damaged_file_is_unreadable(name, gap_checker, tmp_path):
    data, cause = DAMAGED_FILES[name]
    assert_unreadable(data, cause, tmp_path / "p")
    assert gap_checker(data).report.startswith("Not proved: ")


def test_every_truncation_is_rejected(gap_checker):
    truncations = [VALID_DATA[:size] for size in range(len(VALID_DATA))]
    truncations += [compress_text(TEXT[:size]) for size in range(len(TEXT) - 1)]
    assert not any(run_python_checker(data).proved for data in truncations)
    assert not any(gap_checker(data).proved for data in truncations[::29])


def test_bit_flip_is_rejected_unless_text_is_unchanged(gap_checker):
    for bit in range(8 * len(VALID_DATA)):
        data = (int.from_bytes(VALID_DATA) ^ 1 << bit).to_bytes(len(VALID_DATA))
        if run_python_checker(data).proved or (bit % 101 == 0 and gap_checker(data).proved):
            assert gzip.decompress(data).decode() == TEXT


@pytest.mark.parametrize("name", build_expensive_certificates(100))
def test_verifier_rejects_certificate_over_reduced_work_limit(name, monkeypatch, tmp_path):
    monkeypatch.setattr(verify, "BASE_WORK_LIMIT", 200_000)
    assert_unreadable(
        compress_text(build_expensive_certificates(200_000)[name]), OVER_WORK_LIMIT, tmp_path / "p"
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", build_expensive_certificates(100))
def test_verifier_rejects_certificate_over_work_limit(name, gap_checker):
    data = compress_text(build_expensive_certificates(verify.BASE_WORK_LIMIT)[name])
    assert OVER_WORK_LIMIT in run_python_checker(data).report
    assert OVER_WORK_LIMIT in gap_checker(data).report


def test_rotations_of_long_power_count_towards_work_limit():
    text = build_single_stage(*IDENTITY_STAGE, "loop 1,1" + " 1" * 10**5)
    assert OVER_WORK_LIMIT in run_python_checker(compress_text(text)).report


def test_file_over_size_limit_is_not_read(gap_checker, tmp_path):
    with open(tmp_path / "p", "wb+") as file:
        file.write(VALID_DATA)
        file.truncate(verify.MAX_FILE_BYTES + 1)
        with pytest.raises(ValueError, match="the file is too large"):
            verify.verify(file)
    assert "the file is too large" in gap_checker.check_file(tmp_path / "p").report
    with pytest.raises(InvalidInput, match="the file is too large"):
        check.certificate(tmp_path / "p")


@pytest.mark.parametrize(
    "fields",
    [{"index": 10**999}, {"group": f"Gamma0({10**999 + 7})"}, {"group": "Gamma(99999989)"}],
)
def test_huge_claimed_index_or_level_is_rejected_quickly(fields, gap_checker):
    data = compress_text(build_single_stage(*IDENTITY_STAGE, **fields))
    assert run_python_checker(data).report.startswith("Not proved: ")
    assert not gap_checker(data).proved


def test_huge_level_is_not_factored_even_with_proved_index():
    """A short chain of stages can prove a huge index."""
    with pytest.raises(ValueError, match=OVER_WORK_LIMIT):
        verify.find_name_error(
            f"Gamma0(3,{10**20 + 39})", 10**50, [], create_ambient_group(3, size=1000)
        )


def test_check_certificate_returns_verdicts(tmp_path):
    (tmp_path / "p").write_bytes(compress_text(VALID_CERTIFICATES["index 2"]))
    assert str(check.certificate(tmp_path / "p")) == (
        "proved: The 2 matrices on the first line generate a subgroup of index 2 in SL(2,Z), and "
        "the 2 relators there hold and are complete. Assumed: the presentation of SL(2,Z) by Serre "
        "(1980)."
    )
    (tmp_path / "p").write_bytes(compress_text(FORGERIES["a loop that is not closed"].text))
    assert str(check.certificate(tmp_path / "p")) == (
        "refuted: The certificate is invalid: the path [1] is not closed: it leads from coset 0 "
        "to coset 1 (in stage 1, line 5). Its claim may still be true."
    )


def test_missing_file_or_directory_is_rejected(gap_checker, tmp_path):
    for path in tmp_path, tmp_path / "missing":
        assert "the file cannot be opened" in gap_checker.check_file(path).report
        with pytest.raises(InvalidInput, match="cannot read the certificate"):
            check.certificate(path)
