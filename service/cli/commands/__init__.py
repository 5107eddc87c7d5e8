"""The commands that compute. Each spells its options as a request, and loads little until it runs."""
