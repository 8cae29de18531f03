"""What the command line needs to know of branches and curves, without importing their solver."""

MOST_BRANCHES = 40  # on a line, by default: a long delay has Hopf points without end
