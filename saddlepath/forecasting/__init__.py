"""The forecast round: a model meets data, and gives history, forecasts, revisions and scores."""
