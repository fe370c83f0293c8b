"""jaxrad inside other models. Each module imports its host, so import only the one you need."""
