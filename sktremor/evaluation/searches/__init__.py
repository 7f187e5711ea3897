"""Searches over parameters that choose each candidate from the scores so far."""

from ._bayesian import BayesianSearchCV
from ._evolution import EvolutionSearchCV
