"""From a Dataset to a checked state."""
