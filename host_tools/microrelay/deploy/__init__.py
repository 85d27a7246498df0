"""Getting the firmware onto a board: what goes there, compiling it, and copying it."""
