"""Tables that are computed or averaged directly from published data."""
