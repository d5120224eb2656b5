"""Simulated annealing over string removals and greedy insertions with blinks.

The method is SISR (Christiaens and Vanden Berghe, Transportation Science 54(2), 2020). We add exchanges of
route tails, which string removals seldom achieve on long routes, and changes of a route's vehicle.
"""
