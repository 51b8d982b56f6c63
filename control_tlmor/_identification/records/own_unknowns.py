"""The offsets and initial states of many experiments, each eliminated on its own samples.

As further columns and inputs of one problem, they would cost the cube of their number. But for
given poles, what one of them adds to an output is linear in a constant and in the decays exp(sᵢt),
and zero in all other experiments. So each experiment's rows are projected onto the complement of
its own few columns, and the optimiser sees only what all experiments share.

The projection gives every output a free response of its own. With several outputs that is more
freedom than one initial state has, so `explained` finds the state itself after the descent.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._input.record import Record
from ..._linalg.conjugate_pairs import to_complex, to_real
from ..._linalg.floats import Array
from ..._varpro.target import Data
from ..form import Form
from .weighting import Weighting


class _Block(NamedTuple):
    """The rows of one experiment, and a basis of its columns there."""

    rows: slice
    basis: Data


class OwnUnknowns:
    """Those of a form, for modes with (k,) pairs and the decays (k, N) of running starts."""

    def __init__(
        self, record: Record, form: Form, weighting: Weighting, decays: Array, pairs: Array
    ) -> None:
        self._record, self._weighting, self._decays, self._pairs = record, weighting, decays, pairs
        self._experiments = record.by_sample([trace.experiment for trace in record.traces])
        self._constant = np.array([start.y0 is None for start in form.starts])[self._experiments]
        columns = np.vstack([self._constant, to_real(decays.T, pairs).T])
        self._blocks = []
        for i in weighting.groups:
            rows = weighting.rows(columns, i).T
            parts = weighting.experiments(i)
            self._blocks.append([_Block(e, Data.of(rows[e, :0], rows[e])) for e in parts])

    def projected(self, rows: Array, output: int) -> Array:
        """The (..., rows) of one output, less what the unknowns can make up for."""
        result = np.empty_like(rows)
        for block in self._blocks_of(output):
            own, Q = rows[..., block.rows], block.basis.Q
            result[..., block.rows] = own - (own @ Q) @ Q.T
        return result

    def amplitudes(self, left: Array) -> Array:
        """The amplitudes (k, N, p) of the decays at each sample, for outputs (N, p)."""
        found = []
        for i, output in enumerate(left.T):
            rows = self._weighting.rows(output, i)
            blocks = self._blocks_of(i)
            found.append([each.basis.inverse @ (rows[each.rows] @ each.basis.Q) for each in blocks])
        amplitudes = to_complex(np.array(found)[..., 1:], self._pairs).conj()
        return np.asarray(amplitudes.T[:, self._experiments])

    def explained(self, left: Array, directions: Array) -> tuple[Array, Array]:
        """The part (N, p) of outputs (N, p) that the unknowns explain; and the offsets (any, p).

        The modes show in the outputs along these (k, p) directions.
        """
        weighting, p = self._weighting, self._record.outputs
        offsets = self._constant[:, None, None] * np.eye(p)
        free = to_real(self._decays.T[:, None] * directions.T, self._pairs)
        # The last column is the right-hand side.
        columns = np.concatenate([offsets, free, left[..., None]], axis=2)
        rows = [weighting.scales[i] * weighting.rows(columns[:, i].T, i).T for i in range(p)]
        unknowns = []
        for parts in zip(*map(weighting.experiments, range(p)), strict=True):
            own = np.vstack([of_output[part] for of_output, part in zip(rows, parts, strict=True)])
            data = Data.of(own[:, -1], own[:, :-1])
            unknowns.append(data.inverse @ data.explained)
        by_sample = np.array(unknowns)[self._experiments]
        return np.einsum("nic,nc->ni", columns[..., :-1], by_sample), np.array(unknowns)[:, :p]

    def _blocks_of(self, output: int) -> list[_Block]:
        return self._blocks[output if len(self._blocks) > 1 else 0]
