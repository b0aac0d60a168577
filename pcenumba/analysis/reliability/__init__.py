"""Failure probabilities of a model or a surrogate."""
