"""The functions that users call. The package `jaxrad` exports them."""
