"""The refined method: Step I's candidates, refitted, pruned and moved under one criterion.

From the bottom up: `segments` fits any stretch of rows. `outliers`,
`noise` and `correlation` measure how the noise departs from white. `evidence` is the criterion,
`location` places one change and bounds its error, and `search` finds the set of changes.
`step_one` poses Step I, `alternation` estimates noise and changes in turn, `report` describes
them, and `method` runs it all.
"""
