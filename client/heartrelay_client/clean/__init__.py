"""Cleaning heart rate by clustering and a robust Gaussian process, after Stegle et al. (2008)."""

from heartrelay_client.clean.estimate import Estimate, estimate_heart_rate, reject_bad_readings

__all__ = ["Estimate", "estimate_heart_rate", "reject_bad_readings"]
