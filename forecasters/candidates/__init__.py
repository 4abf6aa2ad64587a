"""The point-in-time regressors that `har_lasso` and the scikit-learn adapter choose from."""

from .design import Candidates
from .model import CandidateRegression

__all__ = ["CandidateRegression", "Candidates"]
