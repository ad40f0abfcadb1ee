"""Large sparse matrices: invariant factors over Z, and kernels over Q and modulo a prime.

For invariant factors, start with `unit_elimination`. For kernels, start with `kernels`, which
combines three steps:

1. `structured_elimination` expresses nearly all variables in a few free variables.
2. `modular_solver` restricts random linear combinations of all rows to the free variables. The
   resulting dense and nearly square Schur complement is factored modulo a prime q. Both the
   restriction and the factorisation use several threads.
3. `dixon_lifting` lifts a basis of the kernel to Z. If the lift is inconsistent, the kernel mod q
   is enlarged by q-torsion, and `kernels` tries the next prime.

The Schur complement takes 8 bytes per entry, so memory is quadratic in the number of free
variables.
"""

from gapbridge.runtime.threads import import_thread_executor

import_thread_executor()  # Must precede the import of SciPy.
