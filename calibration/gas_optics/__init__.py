"""The fits of the gas optics, and of the cloud optics on their spectral terms."""
