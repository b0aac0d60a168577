"""What a model or surrogate says about sensitivity, distribution and reliability."""
