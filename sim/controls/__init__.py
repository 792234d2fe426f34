"""Control variates that are martingale differences, for a far sharper mean wait.

After Henderson and Glynn, "Approximating martingales for variance reduction in Markov process
simulation" (2002). A control sums, over the draws of one input, a feature of the draw less its
conditional mean, times a function of the work present before the draw. Its mean is 0 whatever the
queue does with the draws, so only the moments of the inputs enter, and no formula for the queue.
"""
