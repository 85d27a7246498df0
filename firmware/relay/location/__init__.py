"""The fault locator's arithmetic. Main-loop work, for which single precision is enough."""
