"""A board's drivers. `driver` comes from the board's own folder, and the rest from boards/common."""
