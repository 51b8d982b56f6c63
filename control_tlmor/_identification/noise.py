"""The noise of one output, as an autoregression.

    v[n] + a₁ v[n-1] + … + a_q v[n-q] = e[n],

where the *innovations* e are white, with the variance σ². Burg's method gives the *reflection
coefficients* κ₁, …, κ_q of all orders at once, and each lowers σ² by the factor 1 - κ². For n
samples, minus twice the logarithm of the likelihood is then, but for a constant,

    n log σ² - Σⱼ j log(1 - κⱼ²).

The sum is the price of the first q samples, which have too few before them. The order q is the one
for which this *deviance* plus q log n is least. Lost samples are skipped, and each trace
starts anew.

Several experiments share one such model, unless a model for each has the lower criterion.

References
----------
S. M. Kay and S. L. Marple, "Spectrum analysis: a modern perspective", Proc. IEEE 69, 1981.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from .._linalg.floats import Array

# No noise model has more coefficients than this.
HIGHEST_NOISE_ORDER = 20
# It has at least this many samples for each coefficient.
SAMPLES_PER_COEFFICIENT = 10
# The order is settled when this many more coefficients have not lowered the deviance.
NOISE_PATIENCE = 4
# Noise has a white part of at least this share of its variance. A smoother residual is a fault of
# the model, and must not pass for noise that is easy to predict.
LEAST_WHITE = 1e-4


class NoiseModel(NamedTuple):
    """An autoregression: its (q,) reflection coefficients, and its innovations' variance."""

    reflections: Array
    variance: float

    @classmethod
    def of(cls, pieces: Sequence[Array], floor: float) -> NoiseModel:
        """The best model for the (n,) residuals of some traces, with a white part of `floor`."""
        count = sum(map(len, pieces))
        power = sum(float(piece @ piece) for piece in pieces) / max(count, 1)
        highest = min(HIGHEST_NOISE_ORDER, count // SAMPLES_PER_COEFFICIENT)
        best = cls._best(_burg(pieces, highest), power, count)
        floor = max(floor, LEAST_WHITE * power)
        if best.variance >= floor:
            return best
        if power <= floor:
            return cls(np.zeros(0), floor)
        # Just enough of the power counts as white for the innovations to reach the floor.
        covariances = best.covariances(highest + 1) * (power - floor) / (power - best.variance)
        covariances[0] = power
        return cls._best(_levinson(covariances), power, count)

    @classmethod
    def with_covariances(cls, covariances: Array) -> NoiseModel:
        """The model of order q that has these (q + 1,) autocovariances."""
        reflections = np.fromiter(_levinson(covariances), float)
        return cls(reflections, float(covariances[0] * np.prod(1 - reflections**2)))

    @classmethod
    def _best(cls, reflections: Iterator[float], power: float, count: int) -> NoiseModel:
        best = model = cls(np.zeros(0), power)
        if not power > 0:
            return best
        for reflection in reflections:
            variance = model.variance * (1 - reflection**2)
            model = cls(np.append(model.reflections, reflection), variance)
            if model.criterion(count) < best.criterion(count):
                best = model
            elif model.order >= best.order + NOISE_PATIENCE:
                break
        return best

    @property
    def order(self) -> int:
        """The number q of coefficients."""
        return len(self.reflections)

    @property
    def power(self) -> float:
        """The variance of the noise itself."""
        return float(self.variance / np.prod(1 - self.reflections**2))

    def criterion(self, count: int) -> float:
        """The deviance of so many samples, plus the price of the coefficients."""
        first_samples = -np.arange(1, self.order + 1) @ np.log1p(-(self.reflections**2))
        return (
            count * math.log(self.variance) + first_samples + self.order * math.log(max(count, 1))
        )

    def stages(self) -> Iterator[tuple[Array, float]]:
        """For each order j up to q, the coefficients (j + 1,) and the variance that they leave."""
        coefficients, variance = np.ones(1), self.power
        yield coefficients, variance
        for reflection in self.reflections:
            padded = np.append(coefficients, 0)
            coefficients = padded + reflection * padded[::-1]
            variance *= 1 - reflection**2
            yield coefficients, variance

    def covariances(self, lags: int) -> Array:
        """The (lags,) autocovariances, from lag zero."""
        stages = list(self.stages())
        known: list[Any] = [stages[0][1]]
        for coefficients, _ in stages[1:]:
            known.append(-coefficients[:0:-1] @ known)
        # Past the order they follow the autoregression itself, without innovations.
        pushes = np.zeros(max(lags, len(known)))
        pushes[: len(known)] = np.convolve(stages[-1][0], known)[: len(known)]
        return np.asarray(lfilter([1.0], stages[-1][0], pushes)[:lags])

    def whitened(self, values: Array) -> Array:
        """The innovations of (..., n) values from one trace, all of the variance σ²."""
        if not values.size:
            return values
        stages = list(self.stages())
        result = np.asarray(lfilter(stages[-1][0], [1.0], values))
        for j, (coefficients, variance) in enumerate(stages[: min(self.order, values.shape[-1])]):
            result[..., j] = (
                values[..., : j + 1] @ coefficients[::-1] * math.sqrt(self.variance / variance)
            )
        return result


class Noise(NamedTuple):
    """The noise of one output in all experiments.

    Attributes
    ----------
    pooled : NoiseModel
        The one model that suits them best together.
    models : list of NoiseModel
        The model of each experiment, which is `pooled` if they are `alike`.
    """

    pooled: NoiseModel
    models: list[NoiseModel]
    alike: bool
    criterion: float

    @classmethod
    def of(cls, experiments: Sequence[Sequence[Array]], floor: float) -> Noise:
        """The best for the (n,) residuals of each experiment's traces. See `NoiseModel.of`."""
        counts = [sum(map(len, pieces)) for pieces in experiments]
        pooled = NoiseModel.of([piece for pieces in experiments for piece in pieces], floor)
        shared = cls(pooled, [pooled] * len(counts), True, pooled.criterion(sum(counts)))
        if len(counts) == 1 or not all(counts):
            return shared
        # A short experiment can be met exactly, so each is taken to have one sample like the rest.
        models = [
            NoiseModel.of(pieces, max(floor, pooled.variance / count))
            for pieces, count in zip(experiments, counts, strict=True)
        ]
        price_of_variances = (len(counts) - 1) * math.log(sum(counts))
        criterion = sum(map(NoiseModel.criterion, models, counts)) + price_of_variances
        return cls(pooled, models, False, criterion) if criterion < shared.criterion else shared

    @property
    def is_white(self) -> bool:
        """Whether it holds nothing that could be predicted."""
        return not any(model.order for model in self.models)


def _burg(pieces: Sequence[Array], highest: int) -> Iterator[float]:
    """The reflection coefficients in turn, for the (n,) residuals of some traces."""
    errors = [(piece, piece) for piece in pieces]
    for _ in range(highest):
        # These are the errors of predicting forward and backward, one sample apart.
        errors = [(forward[1:], backward[:-1]) for forward, backward in errors]
        energy = sum(f @ f + b @ b for f, b in errors)
        if not energy > 0:
            return
        reflection = _inside(-2 * sum(f @ b for f, b in errors) / energy)
        yield reflection
        errors = [(f + reflection * b, b + reflection * f) for f, b in errors]


def _levinson(covariances: Array) -> Iterator[float]:
    """The reflection coefficients in turn, for (q + 1,) autocovariances."""
    coefficients, variance = np.ones(1), covariances[0]
    for j in range(1, len(covariances)):
        reflection = _inside(-coefficients @ covariances[j:0:-1] / variance)
        yield reflection
        padded = np.append(coefficients, 0)
        coefficients = padded + reflection * padded[::-1]
        variance *= 1 - reflection**2


def _inside(reflection: float) -> float:
    """A reflection coefficient, kept off the unit circle where rounding could put it."""
    return float(min(max(reflection, -1 + 1e-12), 1 - 1e-12))
