"""An object gives correct results after its computation is interrupted at any call site."""

import gc
import sys
from contextlib import suppress
from inspect import CO_GENERATOR
from pathlib import Path

import pytest

import gapbridge
from gapbridge import SL2Z, SL3Z, Gamma0, GammaH, LimitReached, MatrixGroup

PACKAGE = str(Path(gapbridge.__file__).parent)
ELEMENT = [[7, -2], [11, -3]]


def trace_call_sites(call, interrupt_site=None):
    """Run `call` and return the package's call sites. Raise `LimitReached` at `interrupt_site`."""
    sites = {}
    # Hypothesis registers a garbage collector callback, which can run at any line.
    callbacks = {getattr(callback, "__code__", None) for callback in gc.callbacks}

    def trace(frame, event, argument):
        if frame.f_code in callbacks:
            return
        site = frame.f_back.f_code.co_filename, frame.f_back.f_lineno
        if site[0].startswith(PACKAGE) and not frame.f_code.co_flags & CO_GENERATOR:
            sites[site] = None
            if site == interrupt_site:
                raise LimitReached("interrupted")

    previous_trace = sys.gettrace()
    sys.settrace(trace)
    try:
        with suppress(LimitReached):
            call()
    finally:
        sys.settrace(previous_trace)
    return list(sites)


CASES = {
    "preimage": (
        lambda: SL2Z.preimage(10, [[3, 4, 2, 7], [9, 2, 6, 9]]),
        lambda H: (H.index(), H.genus(), len(H.cusps())) == (30, 2, 3),
    ),
    "degree 3": (
        lambda: SL3Z.preimage(4, Gamma0(3, 4).generators()),
        lambda H: (H.index(), H.level()) == (28, 4),
    ),
    "cusps": (lambda: GammaH(13, [3]), lambda H: len({*map(H.reduce_cusp, H.cusps())}) == 4),
    "words": (
        lambda: MatrixGroup(Gamma0(11).generators()),
        lambda K: K.evaluate(K.word(ELEMENT)).tolist() == ELEMENT and K.index() == 12,
    ),
}


@pytest.mark.parametrize(("build", "is_correct"), CASES.values(), ids=CASES)
def test_interrupted_object_remains_consistent(build, is_correct):
    is_correct(build())
    first = build()
    call_sites = trace_call_sites(lambda: is_correct(first))
    assert call_sites
    for interrupt_site in call_sites:
        group = build()
        trace_call_sites(lambda group=group: is_correct(group), interrupt_site)
        assert is_correct(group), interrupt_site
