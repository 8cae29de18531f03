"""What a user writes and what comes back: specs, models, the equation language, cubes, jobs."""
