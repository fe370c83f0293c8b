"""What every stage builds on: the `Record` base class, array types, precision and arithmetic."""
