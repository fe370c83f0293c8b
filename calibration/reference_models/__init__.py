"""The radiation codes to whose fluxes the gas optics are fitted."""
