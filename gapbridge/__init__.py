"""Finite-index subgroups of SL(n,Z), GL(n,Z) and PSL(2,Z): cosets, presentations and cohomology.

Construct a subgroup and call its methods. Arithmetic is exact, and the same call gives the same
answer on every run::

    >>> H = Gamma0(3, 7)
    >>> H.index(), H.abelian_invariants()
    (57, [6])
    >>> P = H.presentation()
    >>> P.certify("7.proof")
    >>> check.certificate("7.proof").status
    'proved'

Each name below has a `help` of its own. The examples assume `from gapbridge import *`.

- Families: `Gamma0`, `Gamma1`, `Gamma`, `GammaH` and `Iwahori`.
- Ambient groups: `SL2Z`, `SL3Z`, `PSL2Z`, `SLZ(n)` and `GLZ(n)`. They build subgroups from
  generators, from a group mod N, from permutations or from a membership test.
- `Subgroup`: cosets, generators, presentations, homology and Hecke eigenforms. A `ModularSubgroup`,
  in SL(2,Z), also has a genus, cusps and a fundamental domain.
- `MatrixGroup`: words and relators in your own generators, at any index.
- `Presentation`: rewriting, certificates, and export to LaTeX, GAP, Magma, Sage and SymPy.
- Values: `Matrix`, `Word`, `Permutation`, `Cusp`, `Point`, `ProjectiveLine`, `symmetric_power`.
- Files: `read_group`, `read_groups`, `read_matrices` and `load`. `batch` computes many groups.
- `check` verifies a result from elsewhere, `textbook` has the classical algorithms, and `compat`
  has Sage's names.
- `limits` bounds time, memory and cosets. At a limit a call raises `LimitReached`, which means that
  the answer is unknown. Bad input raises `InvalidInput`. After any error, or Ctrl-C, the next call
  works.

Cosets are right cosets Hg, words multiply from left to right, and −I counts except in PSL(2,Z). The
manual begins at docs/tutorial.md, and `gapbridge --help` describes the command line.

The public interface is what `__all__` lists, here and in `check`, `compat` and `textbook`, with the
methods of the objects that they return. The changelog has an upgrade step for any change to it.
Every other module, and every name with a leading underscore, is private.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from gapbridge.io.storage import migrations as _migrations

__version__ = "0.4.0"

_migrations.register_module_aliases()

if TYPE_CHECKING:
    from gapbridge.public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        """Import the library on first use, so that a command can start GAP before the import."""
        if alias := _migrations.MODULE_ALIASES.get(name):
            return alias
        if not (name.isidentifier() and find_spec(f"{__name__}.{name}")):
            public = import_module("gapbridge.public")
            globals().update({key: getattr(public, key) for key in ["__all__", *public.__all__]})
        if name not in globals() and name in ("check", "compat", "textbook"):
            return import_module(f"{__name__}.{name}")
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
