"""Whether somebody is there, lying still, in a signal that can be trusted."""

from nodes.quality.approach import is_approaching
from nodes.quality.gate import movement_scores
from nodes.quality.hoang import hoang_features
from nodes.quality.life import shows_life
from nodes.quality.sampling import is_undersampled

__all__ = ["hoang_features", "is_approaching", "is_undersampled", "movement_scores", "shows_life"]
