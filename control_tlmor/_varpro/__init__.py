"""The optimiser: least-squares fitting of exponentials by variable projection.

It knows what it fits only as a `Target`. Read `target`, `fit`, `jacobian`, `levenberg_marquardt`
and `search`, in that order, and then `constrained` for a family of models. Throughout, a model has
k modes, r states, m inputs and p outputs. A mode is a real pole or a conjugate pair, so r is k plus
the number of pairs.
"""
