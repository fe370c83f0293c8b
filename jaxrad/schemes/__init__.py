"""The longwave and shortwave schemes, and the `Model` that combines them with a cloud scheme."""
