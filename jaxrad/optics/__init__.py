"""Optical properties of gases, clouds, aerosol and the surface."""
