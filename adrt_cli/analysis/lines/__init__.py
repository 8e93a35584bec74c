"""Finding straight lines. Each step is a module, and `search` runs them in this order:

pyramid      the image at halving sizes, in one of which a thick line is thin
evidence     how much each pixel looks like part of a line, for the clutter around it
candidates   the transform in sections, which sums that along every segment at once
tracing      each candidate followed both ways, over gaps
bands        the image along it, whose mean cross-section (`profiles`) must have a line's shape
fitting      its angle and its ends, to a fraction of a pixel
scoring      its contrast in standard errors
merging      one report for each line
"""
