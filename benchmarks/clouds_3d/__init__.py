"""The Monte Carlo, and the column model's approximation of its 3D effects."""
