"""A checked spec: a system, its parameters' values and its grid."""
