"""The public class for a Galois orbit of cuspidal Hecke eigenforms, and its JSON record."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Protocol

from gapbridge.io.export import notebook
from gapbridge.io.export.hecke_tables import format_eigenform_array
from gapbridge.pickles import build_reduce_value
from gapbridge.runtime.errors import LimitReached
from gapbridge.subgroups.representation import SubgroupRepresentation

if TYPE_CHECKING:
    from sympy import Expr, Poly
    from sympy.polys.domains import AlgebraicField, RationalField

    from gapbridge.homology.hecke.eigensystems import GaloisOrbit

# The maximum numbers of eigenvalue columns and of rows in a notebook's table.
_MAX_DISPLAYED_PRIME_COUNT, _MAX_DISPLAYED_FORM_COUNT = 4, 40


def to_sympy_polynomial(coefficients: Sequence[Any], **domain: Any) -> Poly:
    """Build a SymPy `Poly` in x from `coefficients` in ascending order, by default over Z."""
    from sympy import Poly, Symbol

    return Poly(list(coefficients)[::-1], Symbol("x"), **(domain or {"domain": "ZZ"}))


class EigenformGroup(Protocol):
    """The public subgroup of an eigenform, which is pickled and displayed with it."""

    _representation: SubgroupRepresentation


class Eigenform:
    """A Galois orbit of Hecke eigenforms in the cuspidal part of H³, from `Subgroup.eigenforms`.

    Its eigenvalues at all primes belong to the same form of the orbit, and lie in
    `field()`. Each is checked to be the only eigenvalue on the orbit's space, so no value is wrong
    even where `status` is only `"likely"`. See docs/mathematics/hecke.md.

    To store a result, pickle the form, since SymPy's polynomials lose their field in a pickle. The
    form is recomputed on unpickling. A notebook shows the eigenvalue at the first good prime, and
    at a few other primes where it is already computed.

    Examples:
        >>> f, g = Iwahori(3, 19).eigenforms()
        >>> g
        <eigenform 2 of Iwahori(3,19): degree 2, multiplicity 1, proved>
        >>> g.eigenvalue(2), g.eigenvalue(3), g.reason
        (-1/2 + sqrt(15)*I/2, -2 - sqrt(15)*I, 'it has dimension 1 over its field')
    """

    def __init__(
        self,
        key: tuple[EigenformGroup, tuple[int, ...], int],
        orbit: GaloisOrbit,
        validate_prime: Callable[[object], int],
    ) -> None:
        # The group, the additional primes that split its space, and the index in the list of forms.
        self._key, self._galois_orbit, self._validate_prime = key, orbit, validate_prime
        self._eigensystem = orbit.eigensystem

    @property
    def status(self) -> Literal["proved", "likely"]:
        """Whether this is proved to be one orbit, and not several with equal first eigenvalues.

        It is `"proved"` if the multiplicity is 1, or if the known copies of a form of a lower level
        span the space. Copies are counted for Γ0, Γ1, the Iwahori group and their transposes, and
        for the conjugates of Γ0 and of an Iwahori group of squarefree level. Otherwise it is
        `"likely"`, once the operators at 15 good primes have not split it, or at fewer if that
        would take more than three primes and some above 1,000.
        """
        return self._galois_orbit.status

    @property
    def reason(self) -> str:
        """The justification of `status`, as text."""
        return self._galois_orbit.reason

    def degree(self, *, proof: bool = True) -> int:
        """The degree of `field()` over Q.

        Args:
            proof: False accepts the value where `status` is `"likely"`.

        Returns:
            The number of forms in the orbit.

        Raises:
            LimitReached: With `proof`, if `status` is `"likely"`. The message names the value.

        Examples:
            >>> Gamma0(3, 53).eigenforms()[0].degree()
            2
        """
        return self._require_proof("degree", self._eigensystem.summand.field_degree, proof)

    def multiplicity(self, *, proof: bool = True) -> int:
        """The dimension of the eigenspace of one form. An old form has more than 1.

        Args:
            proof: False accepts the value where `status` is `"likely"`.

        Returns:
            A positive integer. Times `degree()`, it is the dimension of the orbit's space.

        Raises:
            LimitReached: With `proof`, if `status` is `"likely"`. The message names the value.

        Examples:
            >>> [f.multiplicity() for f in Gamma0(3, 106).eigenforms()]  # new, and from level 53
            [1, 3]
        """
        return self._require_proof("multiplicity", self._eigensystem.summand.multiplicity, proof)

    def _require_proof(self, name: str, value: int, proof: bool) -> int:
        if proof and self.status != "proved":
            raise LimitReached(
                f"the {name} is likely {value}, but the space may contain several orbits: "
                f"{self.reason}. proof=False accepts that value"
            )
        return value

    @cached_property
    def _coefficient_field(self) -> Any:
        from sympy import QQ, Poly, Symbol, sqrt

        coefficients = self._eigensystem.defining_polynomial
        if self.degree(proof=False) == 1:
            return QQ
        if self.degree(proof=False) == 2:
            return QQ.algebraic_field(sqrt(-coefficients[0]))
        return QQ.alg_field_from_poly(Poly(coefficients[::-1], Symbol("t")))

    def field(self) -> RationalField | AlgebraicField:
        """The number field that the eigenvalues generate.

        Returns:
            SymPy's `QQ`, or an `AlgebraicField` K. Its generator `K.ext` is the root of a
            squarefree integer if the degree is 2, and above that is the w of the printed tables.

        Examples:
            >>> Gamma0(3, 53).eigenforms()[0].field()
            QQ<sqrt(11)*I>
        """
        return self._coefficient_field

    def _to_field_element(self, value: Any) -> Any:
        from sympy import QQ

        numerators, denominator = self._eigensystem.to_power_basis(value)
        fractions = [QQ(a, denominator) for a in reversed(numerators)]
        return fractions[0] if self.degree(proof=False) == 1 else self._coefficient_field(fractions)

    def eigenvalue(self, prime: int) -> Expr:
        """The eigenvalue of the Hecke operator E_ℓ.

        Args:
            prime: A good prime ℓ, as for `Subgroup.hecke_polynomial`.

        Returns:
            An algebraic integer, as a SymPy number. In a field of degree 3 or more it is a
            polynomial in a `CRootOf`, which SymPy does not reduce, so compute with
            `field().from_sympy(value)` instead.

        Raises:
            InvalidInput: If ℓ is not good.
            LimitReached: If ℓ is above 10⁶, or if E_ℓ splits an orbit whose `status` is `"likely"`.
                Then `Subgroup.eigenforms` gives the finer list.

        Examples:
            >>> (f,) = Gamma0(3, 53).eigenforms()
            >>> [f.eigenvalue(ell) for ell in (2, 3, 5)]
            [-2 + sqrt(11)*I, -1 - sqrt(11)*I, 1]
        """
        value = self._eigensystem.compute_eigenvalue(self._validate_prime(prime))
        return self._coefficient_field.to_sympy(self._to_field_element(value))

    def hecke_polynomial(self, prime: int) -> Poly:
        """The polynomial whose roots are the eigenvalues of E_ℓ on all the forms of the orbit.

        Args:
            prime: A good prime ℓ.

        Returns:
            A monic SymPy polynomial in x over Z, of degree `degree()`. It need not be irreducible.

        Raises:
            InvalidInput: If ℓ is not good.
            LimitReached: As for `eigenvalue`.

        Examples:
            >>> Gamma0(3, 53).eigenforms()[0].hecke_polynomial(5)
            Poly(x**2 - 2*x + 1, x, domain='ZZ')
        """
        coefficients = self._eigensystem.compute_eigenvalue_charpoly(self._validate_prime(prime))
        return to_sympy_polynomial(coefficients)

    def euler_factor(self, prime: int) -> Poly:
        """The polynomial 1 − a·x + ℓ·ω·ā·x² − ℓ³·ω·x³ of the L-function at ℓ.

        The L-function is the product of their reciprocals at x = ℓ⁻ˢ, and its centre is s = 3/2.
        Here a is `eigenvalue(ℓ)`, and ā its complex conjugate, which is the eigenvalue of the
        adjoint operator. ω is the central character at ℓ: the eigenvalue of a matrix of SL(3,Z)
        that is diag(1/ℓ, 1/ℓ, ℓ²) modulo the level. It is 1 for Γ0 and the Iwahori group.

        Args:
            prime: A good prime ℓ.

        Returns:
            A SymPy polynomial in x over `field()`.

        Raises:
            InvalidInput: If ℓ is not good.
            LimitReached: If ℓ is above 10⁶, or an operator splits an orbit whose `status` is
                `"likely"`.

        Examples:
            >>> Gamma0(3, 53).eigenforms()[0].euler_factor(5).as_expr()
            -125*x**3 + 5*x**2 - x + 1
        """
        values = self._eigensystem.compute_euler_factor(self._validate_prime(prime))
        coefficients = [self._to_field_element(value) for value in values]
        return to_sympy_polynomial(coefficients, domain=self._coefficient_field)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Eigenform):
            return NotImplemented
        return self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        sizes = f"degree {self.degree(proof=False)}, multiplicity {self.multiplicity(proof=False)}"
        group, _, index = self._key
        return f"<eigenform {index + 1} of {group}: {sizes}, {self.status}>"

    def __reduce__(self) -> tuple[Any, ...]:
        sizes = (self.degree(proof=False), self.multiplicity(proof=False))
        return build_reduce_value("Eigenform", *self._key, sizes)

    def _repr_latex_(self) -> str | None:
        return EigenformList([self])._repr_latex_()


class EigenformList(list[Eigenform]):
    """A list that a notebook shows as a table. Its copies and pickles are plain lists."""

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (), None, iter(self)

    @notebook.suppress_limit_errors
    def _repr_latex_(self) -> str | None:
        if not 0 < len(self) <= _MAX_DISPLAYED_FORM_COUNT:
            return None
        # The list is mutable, so it may contain other objects, or forms of several groups.
        if not all(isinstance(f, Eigenform) and f._key[0] is self[0]._key[0] for f in self):
            return None
        cached_primes = set.intersection(*(set(f._eigensystem.eigenvalue_cache) for f in self))
        primes = sorted(cached_primes)[:_MAX_DISPLAYED_PRIME_COUNT]
        rows = [(form._key[2] + 1, _summarize_eigenform(form, primes)) for form in self]
        group_latex = notebook.format_subgroup_latex(self[0]._key[0]._representation)
        title = rf"\text{{Hecke eigenform{'s' * (len(self) > 1)} of }} {group_latex}"
        return notebook.format_display_math([title, format_eigenform_array(rows)])


def _serialize_field_element(form: Eigenform, value: Any) -> dict[str, Any]:
    numerators, denominator = form._eigensystem.to_power_basis(value)
    return {"numerators": numerators, "denominator": denominator}


def _summarize_eigenform(form: Eigenform, primes: Sequence[int]) -> dict[str, Any]:
    return {
        "degree": form.degree(proof=False),
        "multiplicity": form.multiplicity(proof=False),
        "certainty": form.status,
        "reason": form.reason,
        "field": form._eigensystem.defining_polynomial,
        "eigenvalues": {
            ell: _serialize_field_element(form, form._eigensystem.compute_eigenvalue(ell))
            for ell in primes
        },
    }


def build_eigenform_record(form: Eigenform, primes: Sequence[int]) -> dict[str, Any]:
    """Build the JSON record of `form` at `primes`, with field elements in the power basis."""
    eigensystem = form._eigensystem
    return _summarize_eigenform(form, primes) | {
        "polynomials": {ell: eigensystem.compute_eigenvalue_charpoly(ell) for ell in primes},
        "euler_factors": {
            ell: [_serialize_field_element(form, a) for a in eigensystem.compute_euler_factor(ell)]
            for ell in primes
        },
    }
