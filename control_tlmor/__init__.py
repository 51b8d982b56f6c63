"""Time-limited model order reduction for python-control.

Importing this package adds its ``tl_*`` functions to `control` and `control.matlab`.

>>> import control as ct, control_tlmor
>>> ct.tl_h2opt(control_tlmor.models.heat(100), r=4, tau=1).nstates
4
"""

from . import models
from ._api.analyse.balreal import tl_balreal
from ._api.analyse.bound import tl_bound
from ._api.analyse.frechet import expm_frechet, expm_frechet_adjoint
from ._api.analyse.gradient import tl_gradient
from ._api.analyse.gramians import tl_gram, tl_hsvd
from ._api.analyse.norms import tl_error, tl_norm
from ._api.analyse.optimality import OptimalityReport, tl_optimality
from ._api.analyse.states import tl_states
from ._api.analyse.transfer import tl_evalfr
from ._api.fit.driver import tl_fit
from ._api.fit.frequency_fit import FrequencyFit
from ._api.fit.network import RCNetwork, rc_network
from ._api.fit.response_fit import ResponseFit
from ._api.legacy import register_old_paths as _register_old_paths
from ._api.plots.orders import tl_hsv_plot, tl_order_plot
from ._api.plots.responses import tl_response_plot
from ._api.plots.tails import tl_tail_plot
from ._api.reduce.balred import tl_balred
from ._api.reduce.h2opt import tl_h2opt
from ._api.reduce.info import ReductionInfo
from ._api.reduce.tsia import tl_tsia
from ._api.systems.exports import ExportedStructure, load_structure
from ._api.systems.load import load_model
from ._api.systems.save import save_model
from ._api.systems.sparse import SparseStateSpace
from ._host.categories import (
    ConvergenceWarning,
    InputWarning,
    OrderWarning,
    PoorModelWarning,
    StabilityWarning,
    UncertaintyWarning,
)
from ._host.registration import register as _register

__version__ = "0.4.0"

__all__ = [
    "ConvergenceWarning",
    "ExportedStructure",
    "FrequencyFit",
    "InputWarning",
    "OptimalityReport",
    "OrderWarning",
    "PoorModelWarning",
    "RCNetwork",
    "ReductionInfo",
    "ResponseFit",
    "SparseStateSpace",
    "StabilityWarning",
    "UncertaintyWarning",
    "expm_frechet",
    "expm_frechet_adjoint",
    "load_model",
    "load_structure",
    "models",
    "rc_network",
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
    "tl_states",
    "tl_tail_plot",
    "tl_tsia",
]

# Pickles name a class by its module, and only this one is sure to stay.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
_register_old_paths()
_register({name: globals()[name] for name in __all__ if name.startswith("tl_")})
