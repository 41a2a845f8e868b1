"""Whether somebody is there, lying still, in a signal that can be trusted."""

from nodes.quality.movement.gate import movement_scores
from nodes.quality.movement.iq_features import hoang_features
from nodes.quality.published.approach import is_approaching
from nodes.quality.sampling import is_undersampled
from nodes.quality.vital_motion import shows_life

__all__ = ["hoang_features", "is_approaching", "is_undersampled", "movement_scores", "shows_life"]
