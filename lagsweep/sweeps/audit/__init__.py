"""What every run does last: it labels a sample of its stored cells again, by other routes."""
