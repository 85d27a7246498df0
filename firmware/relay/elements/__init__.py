"""Protection elements and the logic that joins them."""
