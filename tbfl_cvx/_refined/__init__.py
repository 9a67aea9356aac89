"""The refined method: Step I's candidates, refitted, pruned and moved under one criterion.

From the bottom up: `scaling` removes units, `segments` fits any stretch of rows, `noise` and
`correlation` measure how the noise departs from white, `evidence` is the criterion, `location`
places one change and bounds its error, `search` finds the set of changes, and `method` joins
these to Step I.
"""
