"""Results as pictures. Only these modules load Matplotlib."""
