"""The air and the sun: thermodynamics, standard atmospheres and the Earth's orbit."""
