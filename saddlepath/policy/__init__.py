"""Policy analysis: the best simple rule, and how it compares with what a planner would do."""
