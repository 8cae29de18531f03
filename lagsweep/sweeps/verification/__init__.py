"""A second opinion on a cube, by plain long integration. It shares no rule with the classifier.

sampling    which cells to redo
reading     what the cube says of them, as `claims`
windows     their trajectories, over windows of time that double
behaviour   what the last windows show, if they show anything for sure
comparison  that behaviour against the claim
trial       when that opinion has held for long enough
rounds      the windows and trials of some cells, round by round
redoing     all of this, into a table
"""
