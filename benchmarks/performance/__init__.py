"""Speed and memory, measured beside other codes."""
