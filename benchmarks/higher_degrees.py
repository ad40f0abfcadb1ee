"""Presentations of Γ0(n,N) for n ≥ 4 as whole processes, beside plain GAP, with certificates."""

from certificates import measure_certificate
from measure import GAPBRIDGE, PEERS, Run, measure_process, print_header, print_row
from presentations import RATIO_TITLE, format_run, measure_presentation, measure_reference_seconds

from gapbridge import SLZ, Gamma0
from gapbridge.ambient_groups.registry import get_ambient_group
from gapbridge.certificates.replay.steinberg_stage import get_published_presentation
from gapbridge.gap.installation import build_gap_command

GAP_CASES = ((4, 3), (4, 7), (4, 11), (5, 3), (6, 2))
GAPBRIDGE_ONLY_CASES = ((4, 23), (4, 53), (4, 101))
CERTIFICATE_CASES = ((4, 11), (4, 53))
PEER_TIMEOUT_SECONDS = 400


def measure_plain_gap(degree: int, level: int, use_steinberg: bool) -> Run:
    """Measure GAP on Γ0(degree,level), from Steinberg's presentation or gapbridge's smaller one."""
    if use_steinberg:
        matrices, relators = get_published_presentation(get_ambient_group(degree))
    else:
        matrices = SLZ(degree).generators()
        relators = [word.letters() for word in SLZ(degree).relators()]
    group = Gamma0(degree, level)
    images = [[k + 1 for k in group.permutation_action(m).tolist()] for m in matrices]
    command = build_gap_command("-o", "8g", str(PEERS / "plain_table.g"))
    gap_input = f"Benchmark({relators}, {images}); QuitGap(0);\n"
    return measure_process(command, gap_input, PEER_TIMEOUT_SECONDS)


def main() -> None:
    """Print the tables. The ratio uses the faster of GAP's two runs."""
    measure_presentation("Gamma0(4,2)", repeats=1)  # This fills the cache.
    reference_seconds = measure_reference_seconds()
    print(f"\nPlain GAP presents Γ0(3,101) in {reference_seconds:.1f} s.")
    seconds = {}
    print_header(
        "Group", "gapbridge", "GAP from Steinberg's", "GAP from ours", "GAP's better time / ours"
    )
    for n, level in GAP_CASES:
        gapbridge_run = measure_presentation(f"Gamma0({n},{level})")
        gap_runs = [measure_plain_gap(n, level, use_steinberg) for use_steinberg in (True, False)]
        seconds[n, level] = gapbridge_run.seconds
        best_gap_seconds = min(run.seconds for run in gap_runs)
        cells = (format_run(run, PEER_TIMEOUT_SECONDS) for run in (gapbridge_run, *gap_runs))
        print_row(f"Γ0({n},{level})", *cells, f"{best_gap_seconds / gapbridge_run.seconds:.1f}")
    print_header("Group", "index", "gapbridge", RATIO_TITLE, "peak memory")
    for n, level in GAPBRIDGE_ONLY_CASES:
        gapbridge_run = measure_presentation(f"Gamma0({n},{level})", repeats=1)
        index = Gamma0(n, level).index()
        seconds[n, level] = gapbridge_run.seconds
        ratio = gapbridge_run.seconds / reference_seconds
        peak = f"{gapbridge_run.peak_bytes / 1e9:.2f} GB"
        print_row(f"Γ0({n},{level})", f"{index:,}", format_run(gapbridge_run), f"{ratio:.2f}", peak)
    print("\nThe times of certificates are ratios to plain GAP's on Γ0(3,101).")
    print_header("Certificate", "writing", "checking", "memory to write", "memory to check", "file")
    for n, level in CERTIFICATE_CASES:
        command = [*GAPBRIDGE, "present", f"Gamma0({n},{level})"]
        result = measure_certificate(command, seconds[n, level])
        print_row(f"Γ0({n},{level})", *result.format_cells(reference_seconds))
