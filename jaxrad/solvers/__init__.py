"""Radiative transfer through layers of given optical properties. Nothing here knows a gas."""
