"""Answers over the draws of a posterior, with bands that hold the uncertainty about the parameters."""
