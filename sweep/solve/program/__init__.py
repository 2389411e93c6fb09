"""The whole problem as a mixed-integer linear program, stated in cvxpy and solved by HiGHS.

It solves what the kernels cannot express, and shares no code with them, so that each can test the other.
"""

from sweep.solve.program.optimum import solve_program

__all__ = ["solve_program"]
