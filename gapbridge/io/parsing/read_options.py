"""The options that accompany a group name or a file."""

from dataclasses import dataclass, replace

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.io.parsing.group_names import GroupName
from gapbridge.runtime.errors import InvalidInput


@dataclass(frozen=True)
class ReadOptions:
    """The user's options, each None if unspecified. `ambient_kind` is "SL", "GL" or "PSL"."""

    degree: int | None = None
    ambient_kind: str | None = None
    modulus: int | None = None
    label: str | None = None

    def check_ambient(self, ambient: AmbientGroup) -> None:
        """Reject the `ambient` group of a name or a file if these options specify another."""
        if self.ambient_kind not in (None, ambient.kind):
            raise InvalidInput(
                f"ambient: expected a subgroup of {self.ambient_kind}, got one of {ambient}. "
                "The name or the file determines its ambient group, which cannot be overridden"
            )
        if self.degree not in (None, ambient.degree):
            raise InvalidInput(f"degree: expected {self.degree}, got a subgroup of {ambient}")

    def apply_to_name(self, name: GroupName) -> GroupName:
        """Return `name` with these options for the degree and kind that it leaves unspecified."""
        degree = name.degree if name.has_explicit_degree else self.degree or name.degree
        return replace(name, degree=degree, ambient_kind=name.ambient_kind or self.ambient_kind)
