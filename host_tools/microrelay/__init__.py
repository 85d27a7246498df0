"""Host tools for microrelay: inject faults, check trip times and work out settings."""
