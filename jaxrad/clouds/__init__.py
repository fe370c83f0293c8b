"""Cloud diagnosis and overlap."""
