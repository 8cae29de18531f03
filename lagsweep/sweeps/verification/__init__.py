"""A second opinion on a cube, by plain long integration. It shares no rule with the classifier.

sampling    which cells to redo
claims      what the cube says of them
windows     their trajectories, over windows of time that double
behaviour   what the last windows show, if they show anything for sure
comparison  that behaviour against the claim
trial       when that opinion has held for long enough
redoing     all of this, round by round, into a table
"""
