"""The two-stage program in Pyomo, and the one way in which any model is solved.

These files import `pyomo.core`. `pyomo.environ` also loads every plugin, so it is imported only
where another solver or a writer is needed.
"""
