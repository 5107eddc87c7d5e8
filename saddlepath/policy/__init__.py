"""Policy analysis: a planner's welfare, the best simple rule, and how the two compare."""
