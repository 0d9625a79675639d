"""Every kind of candidate. A fit tries each, and a stored model can hold no other."""

from gridnn.engine import State
from gridnn.engine.candidates.base import Candidate
from gridnn.engine.candidates.direct import Direct
from gridnn.engine.candidates.earlier_days import EarlierYears, RecentDays, RecentWeeks, SimilarDays
from gridnn.engine.candidates.quantile_networks import QuantileNetworks
from gridnn.engine.candidates.recent_regression import RecentRegression
from gridnn.engine.candidates.recursive import Recursive
from gridnn.engine.candidates.simple import DailyProfile, Persistence
from gridnn.engine.candidates.two_stage import TwoStage

KINDS: list[type[Candidate]] = [Direct, Recursive, TwoStage, Persistence, DailyProfile]
KINDS += [SimilarDays, RecentDays, RecentWeeks, EarlierYears, RecentRegression, QuantileNetworks]


def candidate_from_state(state: State) -> Candidate:
    return {each.kind: each for each in KINDS}[state["kind"]].from_state(state)
