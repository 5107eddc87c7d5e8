"""Time series, from the files and tables in which people keep them."""
