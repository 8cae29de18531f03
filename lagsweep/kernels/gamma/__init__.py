"""Labels cells that have gamma delays, by way of helper states."""
