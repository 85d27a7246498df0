"""The serial protocol, from the host's side. docs/protocol.md describes it."""
