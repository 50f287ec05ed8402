"""wpir."""
