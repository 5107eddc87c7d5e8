"""The routes, with one module for each kind of thing that they serve."""
