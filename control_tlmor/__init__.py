"""Time-limited model order reduction for python-control.

Importing this package adds its ``tl_*`` functions to `control` and `control.matlab`.

>>> import control as ct, control_tlmor
>>> ct.tl_h2opt(control_tlmor.models.heat(100), r=4, tau=1).nstates
4
"""

from . import models
from ._files.load import load_model
from ._files.save import save_model
from ._front.balreal import tl_balreal
from ._front.balred import tl_balred
from ._front.bound import tl_bound
from ._front.frechet import expm_frechet, expm_frechet_adjoint
from ._front.gradient import tl_gradient
from ._front.gramians import tl_gram, tl_hsvd
from ._front.h2opt import tl_h2opt
from ._front.norms import tl_error, tl_norm
from ._front.optimality import OptimalityReport, tl_optimality
from ._front.transfer import tl_evalfr
from ._front.tsia import tl_tsia
from ._host.registration import register as _register
from ._identify.fit import tl_fit
from ._identify.result import ResponseFit
from ._input.sparse_system import SparseStateSpace
from ._plots.orders import tl_hsv_plot, tl_order_plot
from ._plots.responses import tl_response_plot
from ._plots.tails import tl_tail_plot
from ._run.info import ReductionInfo

__version__ = "0.1.0"

__all__ = [
    "OptimalityReport",
    "ReductionInfo",
    "ResponseFit",
    "SparseStateSpace",
    "expm_frechet",
    "expm_frechet_adjoint",
    "load_model",
    "models",
    "save_model",
    "tl_balreal",
    "tl_balred",
    "tl_bound",
    "tl_error",
    "tl_evalfr",
    "tl_fit",
    "tl_gradient",
    "tl_gram",
    "tl_h2opt",
    "tl_hsv_plot",
    "tl_hsvd",
    "tl_norm",
    "tl_optimality",
    "tl_order_plot",
    "tl_response_plot",
    "tl_tail_plot",
    "tl_tsia",
]

_register({name: globals()[name] for name in __all__ if name.startswith("tl_")})
