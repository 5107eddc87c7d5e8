"""Piecewise-linear paths under constraints that bind now and then (OccBin)."""
