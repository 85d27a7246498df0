"""What keeps a relay in service: storage, the journal and self-supervision."""
