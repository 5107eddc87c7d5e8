"""The commands. Each spells its options as a request, and loads little until it runs."""
