"""From a state to fluxes in a Dataset or a file, and models on disk."""
