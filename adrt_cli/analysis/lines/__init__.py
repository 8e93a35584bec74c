"""Finding straight lines. Each step is a module, and `search` runs them in this order.

1. `pyramid` halves the image again and again, so that a thick line is thin at some level.
2. `evidence` filters each level, and divides by the clutter, which is the variation of the
   background. The result for one level and one direction is a frame.
3. `candidates` transforms each frame, which sums its evidence along every segment at once.
4. `tracing` follows a candidate both ways, over gaps. From here on, a line is handled in
   stretches, which are runs of a few columns.
5. `bands` straightens the image along the trace. `profiles` checks that the band's mean
   cross-section has the shape of a line or an edge, and measures its width.
6. `alignment` recognises an edge so clean that the clutter around it does not matter.
7. `scoring` measures the contrast in standard errors, before and after the next step.
8. `fitting` finds the angle and the ends to a fraction of a pixel.
9. `pieces` finds the gaps, and refuses a row of blobs.
10. `merging` leaves one report for each line.

A constant's comment gives its derivation, or what `benchmarks/lines.py` loses without it. One that
is "by judgement" is a round value from the method's development, and has not been optimised.
"""
