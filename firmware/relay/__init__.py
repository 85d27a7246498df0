"""The relay: everything that runs on the board."""
