"""The map from the state of a model to that of the system."""

from __future__ import annotations

from ..._host.guard import computing, finite
from ..._host.progress import progress_bar
from ..._input import arguments
from ..._input.arguments import Tau
from ..._input.systems import SystemLike, as_pair
from ..._linalg.floats import Array
from ..._lti.criterion import Criterion
from ..._reduction.state_map import state_map
from ..calls import helpful
from .coordinates import with_state


@helpful
def tl_states(sys: SystemLike, rsys: SystemLike, tau: Tau) -> Array:
    """Compute the matrix that rebuilds the state of a system from that of its model.

    ``V @ xr`` is the nearest that a linear map can bring the model's state to the
    system's, in the impulse responses on the horizon. It gives a whole temperature or
    displacement field from a simulation of the model, which may come from any method.

    Parameters
    ----------
    sys : LTI system
        Any system that `tl_balred` takes. The state of a structure is ``(q, q')``.
    rsys : LTI system
        A model with the same inputs and outputs.
    tau : float, (float, float) or list of such pairs
        The horizon, as for `tl_balred`.

    Returns
    -------
    V : (n, r) ndarray
        The map, with ``x ≈ V @ xr``.

    Raises
    ------
    TypeError, ValueError
        As for `tl_gram`, and if the two systems have different signals or time bases.

    See Also
    --------
    tl_balreal : The maps of balanced truncation.

    Examples
    --------
    >>> rod = control_tlmor.models.heat(50)
    >>> rsys = ct.tl_h2opt(rod, 6, tau=1, stable=True)
    >>> V = ct.tl_states(rod, rsys, tau=1)
    >>> field = V @ ct.step_response(rsys, 1).states
    >>> field.shape[0]
    50
    """
    system, model = as_pair(sys, rsys, "rsys")
    criterion = Criterion(arguments.intervals(tau, system.dt))
    with progress_bar("Projecting") as bar, computing():
        system = with_state(sys, system, criterion, "sys")
        model = with_state(rsys, model, criterion, "rsys")
        return finite(state_map(system, model.realization(), criterion, bar.tick))
