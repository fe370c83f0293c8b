"""Random columns and their reference fluxes, to which the gas optics are fitted."""
