"""A forecast of the net load and a tariff become the schedule of one battery behind one meter."""

from gridnn.dispatch.battery import Battery
from gridnn.dispatch.planning import plan

__all__ = ["Battery", "plan"]
