"""Likelihoods, priors and hyperparameters. Arrays only."""
