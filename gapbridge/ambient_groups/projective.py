"""Quotients by −I. Users meet only PSL(2,Z), but presentations are computed in others too."""

from dataclasses import replace

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.special_linear import S2, S3, SL2

PSL2 = replace(
    SL2, kind="PSL", generators=(S2, -S3), relators=((1, 1), (2, 2, 2)), linear_cover=SL2
).mark_registered()

_QUOTIENTS = {SL2: PSL2}


def get_projective_quotient(ambient: AmbientGroup) -> AmbientGroup:
    """Return `ambient` modulo −I, which it must contain."""
    if ambient not in _QUOTIENTS:
        minus_identity = tuple(ambient.express_as_word(-ambient.identity).letters())
        quotient = replace(
            ambient,
            kind="P" + ambient.kind,
            relators=(*ambient.relators, minus_identity),
            linear_cover=ambient,
        )
        if ambient.is_registered:
            quotient.mark_registered()
        _QUOTIENTS.setdefault(ambient, quotient)  # If threads race, they share the first object.
    return _QUOTIENTS[ambient]
