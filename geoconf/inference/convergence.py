"""Rank-normalised split R-hat and bulk effective sample size (Vehtari et al. 2021), for chains × draws."""

import numpy as np
from scipy import fft, special

from geoconf._types import Array


def _split_scores(chains: Array) -> Array:
    """Return the normal scores of the draws' ranks, with each chain split in two."""
    from scipy import stats  # Late, as it is slow to load and only MCMC needs it.

    half = chains.shape[1] // 2
    split = np.vstack([chains[:, :half], chains[:, -half:]])
    return special.ndtri((stats.rankdata(split).reshape(split.shape) - 0.375) / (split.size + 0.25))


def _variances(scores: Array) -> tuple[float, float]:
    """Return the variance within chains, and that overall."""
    within = max(scores.var(axis=1, ddof=1).mean(), 1e-300)
    return within, within * (1 - 1 / scores.shape[1]) + scores.mean(axis=1).var(ddof=1)


def r_hat(chains: Array) -> float:
    """Return the larger of the bulk's and the tails' R-hat."""
    folded = np.abs(chains - np.median(chains))
    pairs = [_variances(_split_scores(draws)) for draws in (chains, folded)]
    return float(max(np.sqrt(overall / within) for within, overall in pairs))


def bulk_ess(chains: Array) -> float:
    """Return the effective number of draws for the centre of the distribution."""
    scores = _split_scores(chains)
    length = scores.shape[1]
    within, overall = _variances(scores)
    power = np.abs(fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    correlation = 1 - (within - fft.irfft(power)[:, :length].mean(axis=0) / length) / overall
    correlation[0] = 1
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum() - 1  # Geyer's initial monotone sequence.
    return float(scores.size / max(time, 1 / np.log10(scores.size)))
