"""Finds the rockfill's moduli that best explain one profile.

Gauss-Newton finds the most probable healthy rockfill. A soft zone at each place, and a stray value
at each sensor, are then weighed against it by their evidence. One that wins is added, and the
search goes on.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from electrolevel.analysis.arrays import BoolArray, FloatArray
from electrolevel.analysis.rockfill.elasticity import ElasticSection, Response
from electrolevel.analysis.rockfill.outline import Outline
from electrolevel.analysis.rockfill.prior import TREND_TERMS, ModulusPrior

RECOVERY, RECOVERY_SD = 0.3, 0.15
"""The prior for the share of the first-loading response that a drawdown gives back."""

# These three are shares of the size of the rotations.
_MODEL_ERROR, _STRAY_SD, _SETTLEMENT_SD = 0.012, 0.7, np.array([0.08, 0.05, 0.025])
_ZONE_MEAN, _ZONE_SD = -0.7, 0.35
# What a sensor at a zone's edge reads is known only to this share of the zone's largest effect.
_EDGE_ERROR = 0.3
_ZONE_ODDS, _STRAY_ODDS = 0.3, 0.1
_MOST_ZONES, _MOST_STRAYS = 2, 2
_MOST_STEPS, _SETTLED, _LARGEST_STEP, _LOG_LIMIT = 8, 0.06, 1.0, 6.0
# The weights begin with the recovery and the settlement. The rest are those of ln E.
_FIELD = slice(1 + len(_SETTLEMENT_SD), None)


@dataclass(frozen=True)
class Load:
    """The water's load since the baseline, as forces on the slab's nodes."""

    highest_kn: FloatArray
    """At the highest level so far."""
    drawdown_kn: FloatArray
    """The change from that level to the present one."""
    water_line_m: float
    """How far along the face the highest level reached."""


@dataclass(frozen=True)
class Moduli:
    """The most probable rockfill. The curves have a value for each of the slab's nodes."""

    influence: FloatArray
    """What each sensor reads for a unit force on each node, shape (nodes, sensors)."""
    under_slab_kpa: FloatArray
    trend_kpa: FloatArray
    log_sd: FloatArray
    """The standard deviation of the logarithm of `under_slab_kpa` over `trend_kpa`."""
    modelled_rad: FloatArray
    strays: BoolArray
    """The sensors that were left out, since no rockfill explains them."""
    misfit: float
    """The RMS distance of the rotations and the moduli from what was expected, in deviations."""


def settlement_shapes(share: FloatArray) -> FloatArray:
    """Smooth rotations that need no load, at shares of the face's length; shape (3, points)."""
    return np.asarray(legendre.legvander(2 * share - 1, 2).T)


class ModulusSearch:
    """Fits the moduli of one cross-section."""

    def __init__(self, outline: Outline, section: ElasticSection, sensors_m: FloatArray) -> None:
        self.prior = ModulusPrior(outline, section)
        self.settlement = settlement_shapes(sensors_m / outline.length_m)
        self._section, self._sensors = section, section.probe(sensors_m, 1)
        self.typical_influence = self.respond(self.prior.mean).influence
        from_edges_m = self.prior.zone_edges_m[..., None] - sensors_m
        self.at_edges = np.exp(-((from_edges_m / (outline.length_m / 30)) ** 2)).max(axis=1)

    def respond(self, log_moduli: FloatArray) -> Response:
        """The section's response with these values of ln E."""
        mean = self.prior.mean
        limited = np.clip(log_moduli, mean - _LOG_LIMIT, mean + _LOG_LIMIT)
        return self._section.with_moduli(np.exp(limited), self._sensors)

    def best(self, measured_rad: FloatArray, noise_rad: FloatArray, load: Load) -> Moduli:
        """Fit one profile's rotations, of which some may be NaN."""
        fitting = _Fitting(self, measured_rad, noise_rad, load)
        fitting.minimise(most_steps=1)
        while fitting.add_anomaly():
            fitting.minimise(most_steps=1)
        fitting.minimise(_MOST_STEPS)
        return fitting.result()


class _Fitting:
    """One fit as it goes on. Weights are in units of their priors' standard deviations."""

    def __init__(
        self, search: ModulusSearch, measured_rad: FloatArray, noise_rad: FloatArray, load: Load
    ) -> None:
        self._search, self._load = search, load
        self._working = working = np.isfinite(measured_rad)
        self._measured = measured_rad[working]
        typical = (load.highest_kn + RECOVERY * load.drawdown_kn) @ search.typical_influence
        self._size, typical_size = np.percentile(np.abs([self._measured, typical[working]]), 85, 1)
        self._variance = noise_rad[working] ** 2 + (_MODEL_ERROR * self._size) ** 2
        self._strays, self._zones = np.zeros(len(working), bool), 0
        self._mean, self._shapes = search.prior.mean, search.prior.shapes
        self._weights = np.zeros(_FIELD.start + self._shapes.shape[1])
        self._weights[_FIELD.start] = np.log(typical_size / self._size)
        self._linearise()

    def minimise(self, most_steps: int) -> None:
        for _ in range(most_steps):
            design, spread, innovation = self._linear_problem()
            step = np.linalg.solve(spread, innovation) @ design - self._weights
            change = float(abs(self._shapes @ step[_FIELD]).max())
            self._weights += step / max(1, change / _LARGEST_STEP)
            self._linearise()
            if change < _SETTLED:
                return

    def add_anomaly(self) -> bool:
        """Add the zone or the stray value that the evidence favours most, if it favours any."""
        prior, working = self._search.prior, self._working
        _, spread, innovation = self._linear_problem()
        precision = np.linalg.inv(spread)
        gain = 1 + np.diag(precision) * (_STRAY_SD * self._size) ** 2
        strays = (precision @ innovation * _STRAY_SD * self._size) ** 2 / gain - np.log(gain)
        stray_odds = _log_mean_exp(strays / 2) + np.log(_STRAY_ODDS)
        if self._strays.sum() >= min(_MOST_STRAYS, len(innovation) // 8):
            stray_odds = -np.inf

        middles_m = prior.zone_edges_m.mean(axis=1)
        tried = np.flatnonzero(middles_m <= max(self._load.water_line_m, middles_m[0]))
        effects = np.asarray(prior.zones @ self._sensitivity.T)[tried]
        edges = self._search.at_edges[tried][:, working] * abs(effects).max(axis=1, keepdims=True)
        edges = (_EDGE_ERROR * _ZONE_MEAN * edges) ** 2
        spreads = spread + _ZONE_SD**2 * effects[:, :, None] * effects[:, None]
        spreads += edges[:, None] * np.eye(len(innovation))
        zones = _evidence(spreads, innovation - _ZONE_MEAN * effects) - _evidence(
            spread, innovation
        )
        zone_odds = _log_mean_exp(zones) + np.log(_ZONE_ODDS)

        if self._zones < _MOST_ZONES and zone_odds > max(stray_odds, 0):
            zone = prior.zones[[tried[np.argmax(zones)]]].toarray()[0]
            self._zones += 1
            self._variance += edges[np.argmax(zones)]
            self._mean = self._mean + _ZONE_MEAN * zone
            self._shapes = np.column_stack([self._shapes, _ZONE_SD * zone])
            self._weights = np.append(self._weights, -_ZONE_MEAN / _ZONE_SD)
        elif stray_odds > 0:
            self._strays[np.flatnonzero(working)[np.argmax(strays)]] = True
            self._variance[np.argmax(strays)] += (100 * self._size) ** 2
        else:
            return False
        return True

    def result(self) -> Moduli:
        prior, (design, spread, _) = self._search.prior, self._linear_problem()
        field, trend = self._weights[_FIELD], slice(TREND_TERMS)
        local = prior.to_nodes @ self._shapes[:, TREND_TERMS:]
        seen = design[:, _FIELD][:, TREND_TERMS:] @ local.T
        variance = np.sum(local**2, axis=1) - np.sum(seen * np.linalg.solve(spread, seen), axis=0)
        residuals = self._measured - self._modelled[self._working]
        cost = residuals**2 @ (1 / self._variance) + self._weights @ self._weights
        return Moduli(
            self._influence,
            np.exp(prior.to_nodes @ (self._mean + self._shapes @ field)),
            np.exp(prior.to_nodes @ (prior.mean + prior.shapes[:, trend] @ field[trend])),
            np.sqrt(np.maximum(variance, 0)),
            self._modelled,
            self._strays,
            float(np.sqrt(cost / (len(residuals) - self._strays.sum()))),
        )

    def _linearise(self) -> None:
        load, weights = self._load, self._weights
        response = self._search.respond(self._mean + self._shapes @ weights[_FIELD])
        forces_kn = load.highest_kn + (RECOVERY + RECOVERY_SD * weights[0]) * load.drawdown_kn
        settlement = self._size * _SETTLEMENT_SD[:, None] * self._search.settlement
        self._influence = influence = response.influence
        self._modelled = forces_kn @ influence + weights[1 : _FIELD.start] @ settlement
        others = np.vstack([RECOVERY_SD * load.drawdown_kn @ influence, settlement])
        self._other_effects = others.T[self._working]
        self._sensitivity = response.sensitivity(forces_kn)[self._working]

    def _linear_problem(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The design matrix, the rotations' prior covariance, and their distance from its mean."""
        design = np.hstack([self._other_effects, self._sensitivity @ self._shapes])
        innovation = self._measured - self._modelled[self._working] + design @ self._weights
        return design, design @ design.T + np.diag(self._variance), innovation


def _evidence(covariance: FloatArray, distance: FloatArray) -> FloatArray:
    """The logarithm of a normal density, but for a constant. Leading axes are broadcast."""
    squares = np.sum(distance * np.linalg.solve(covariance, distance[..., None])[..., 0], axis=-1)
    return np.asarray(-(squares + np.linalg.slogdet(covariance)[1]) / 2)


def _log_mean_exp(logarithms: FloatArray) -> float:
    return float(np.logaddexp.reduce(logarithms) - np.log(len(logarithms)))
