"""The errors of the column model against other codes, published tables and physical bounds."""
