"""The tables of 3D cloud effects, which come from jaxrad's own Monte Carlo."""
