"""A regression whose scatter is white noise, an error that lasts some weeks, and a random walk.

Least squares would give too narrow a band, since a dam's residuals follow each other. Each series
gets the shares of scatter, and the size of weights, that make its values likeliest.
"""

from itertools import product

import numpy as np

from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.analysis.behaviour.loads import YEAR_DAYS

_LASTING_DAYS = 30.0
# The variances that are tried, over that of the white noise. The walk's is for a year.
_SHARES = list(product((0.0, 4.0), (1.0, 8.0, 64.0, 512.0)))
_WEIGHT_VARIANCES = np.logspace(0, 8, 9)
_OUTLIER_SD, _OUTLIER_PASSES = 7.5, 3


class Regression:
    """Fits several series that have values at the same times.

    Args:
        days: The times, rising, shape (times,).
        design: The terms, shape (times, terms).
        values: Shape (times, series).

    Attributes:
        weights: Shape (terms, series).
        offsets: For each series, the constant that holds at the last time.
        outliers: The values that were left out, shape (times, series).
    """

    def __init__(self, days: FloatArray, design: FloatArray, values: FloatArray) -> None:
        self._last_day, self._means = days[-1], values.mean(axis=0)
        lasting = np.exp(-abs(days[:, None] - days) / _LASTING_DAYS)
        # The walk runs backwards from the last time, so the constant is the one that holds then.
        walk = (days[-1] - np.maximum(days[:, None], days)) / YEAR_DAYS
        self._scatters = [np.eye(len(days)) + a * lasting + b * walk for a, b in _SHARES]
        self._design = np.column_stack([np.ones(len(days)), design])
        self.outliers: BoolArray = np.zeros(values.shape, bool)
        centred = values - self._means
        self._fit(centred)
        for _ in range(_OUTLIER_PASSES):
            if not self._replace_outliers(centred):
                break
            self._fit(centred)
        del self._scatters, self._design

    def scatter_sd(self, days: FloatArray) -> FloatArray:
        """The standard deviation of a value about the fit, shape (times, series)."""
        years = abs(days[:, None] - self._last_day) / YEAR_DAYS
        lasting, walk = np.array(_SHARES)[self._chosen].T
        return np.asarray(np.sqrt(self._noise * (1 + lasting + walk * years)))

    def fit_sd(self, design: FloatArray) -> FloatArray:
        """The standard deviation of the fit itself, shape (times, series)."""
        terms = np.column_stack([np.ones(len(design)), design])
        # Series that were given the same variances have the same covariance.
        _, first, alike = np.unique(self._choices, return_index=True, return_inverse=True)
        each = [np.einsum("tk,tk->t", terms @ self._covariance[at], terms) for at in first]
        unsure = np.array(each)[alike].T
        return np.asarray(np.sqrt(self._noise * np.maximum(unsure, 0)))

    def _fit(self, values: FloatArray) -> None:
        count, terms = self._design.shape
        columns, evidences, grams = np.hstack([self._design, values]), [], []
        bordered = np.eye(count + columns.shape[1]) * 1e100
        bordered[count:, :count] = columns.T
        for scatter in self._scatters:
            # numpy has no triangular solver, but a bordered matrix's factor holds the solution.
            bordered[:count, :count] = scatter
            factor = np.linalg.cholesky(bordered)
            grams.append(gram := factor[count:, :count] @ factor[count:, :count].T)
            centred = gram[1:, 1:] - np.outer(gram[0, 1:], gram[0, 1:]) / gram[0, 0]
            sizes, modes = np.linalg.eigh(centred[: terms - 1, : terms - 1])
            sizes = np.maximum(sizes, 0) + 1 / _WEIGHT_VARIANCES[:, None]
            seen = (modes.T @ centred[: terms - 1, terms - 1 :]) ** 2
            squares = np.maximum(np.diag(centred)[terms - 1 :] - (1 / sizes) @ seen, 1e-30)
            spread = np.log(sizes * _WEIGHT_VARIANCES[:, None]).sum(axis=1) + np.log(gram[0, 0])
            spread += 2 * np.log(np.diag(factor)[:count]).sum()
            evidences.append(-spread[:, None] - (count - 1) * np.log(squares))
        self._choices = np.argmax(np.concatenate(evidences), axis=0)
        self._chosen, prior = np.divmod(self._choices, len(_WEIGHT_VARIANCES))
        stacked, series = np.array(grams), terms + np.arange(values.shape[1])
        penalty = np.diag([0, *[1] * (terms - 1)]) / _WEIGHT_VARIANCES[prior, None, None]
        self._covariance = np.linalg.inv(stacked[self._chosen, :terms, :terms] + penalty)
        pulls = stacked[self._chosen, :terms, series]
        solved = np.einsum("sij,sj->is", self._covariance, pulls)
        squares = stacked[self._chosen, series, series] - np.sum(solved.T * pulls, axis=1)
        self._noise = np.maximum(squares, 0) / (count - 3)
        self._residuals = values - self._design @ solved
        self.offsets, self.weights = self._means + solved[0], solved[1:]

    def _replace_outliers(self, values: FloatArray) -> bool:
        """Put what the others predict in place of values that lie far from it."""
        bends = abs(np.diff(self._residuals, 2, axis=0))
        # This quick test spares most series the exact one.
        suspects = np.flatnonzero(
            bends.max(axis=0) > 0.6 * _OUTLIER_SD * np.median(bends, axis=0) * 1.5
        )
        before = self.outliers.sum()
        for at in suspects:
            inverse = np.linalg.inv(self._scatters[self._chosen[at]])
            pulled = inverse @ self._design
            precision = inverse - pulled @ self._covariance[at] @ pulled.T
            scale = np.sqrt(np.maximum(np.diag(precision), 1e-12))
            for _ in range(len(values) // 10):
                scores = abs(precision @ values[:, at]) / scale
                row = np.argmax(scores)
                if not scores[row] > _OUTLIER_SD * 1.5 * np.median(scores) > 0:
                    break
                values[row, at] -= precision[row] @ values[:, at] / scale[row] ** 2
                self.outliers[row, at] = True
        return bool(self.outliers.sum() > before)
