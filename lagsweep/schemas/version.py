"""The release, as recorded in cubes and reported by the service."""

VERSION = "0.1.0"
