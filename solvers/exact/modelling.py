"""Pyomo's modelling core, imported without what we do not use.

Pyomo imports scipy.stats, which takes longer than most solves, if it finds SciPy loaded when it starts.
With SciPy out of its sight for that moment, it waits until it needs it. The plug-ins of pyomo.environ
are loaded only for other solvers and for writing files.
"""

import sys

import scipy

del sys.modules["scipy"]
try:
    import pyomo.common.dependencies  # noqa: F401
finally:
    sys.modules["scipy"] = scipy

import pyomo.core as pyo  # noqa: E402
from pyomo.core.expr import LinearExpression  # noqa: E402

__all__ = ["LinearExpression", "pyo"]
