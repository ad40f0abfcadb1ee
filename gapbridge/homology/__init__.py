"""Group homology, from the action of a subgroup on the well-rounded retract.

Start with `subgroup_homology`, or with `local_coefficients` for modules other than Z. `integral`
computes homology over Z from the free resolutions in `resolutions`. `rational` computes Betti
numbers and cusp forms, and `hecke` the Hecke operators.
"""

from gapbridge.runtime.threads import import_thread_executor

import_thread_executor()  # Must precede the import of SciPy.
