"""What each cell's history really reaches, found without any of lagsweep's code."""
