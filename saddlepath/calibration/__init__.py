"""Fitting parameters to targets."""

# The fields that each name a kind of quantity. The API process reads this list, and loads no numpy.
QUANTITY_KINDS = (
    "steady_state",
    "mean",
    "risk_correction",
    "std",
    "covariance",
    "correlation",
    "irf",
    "log_likelihood",
)
