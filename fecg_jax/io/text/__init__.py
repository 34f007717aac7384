"""Text tables, and what recorders write above them."""
