"""The host's view of the firmware's source: its constants, and builds of it for a PC."""
