"""How first queries are drawn, and what they leak and cost."""

from ._bands import RUN, Band, Bands
from ._capacity import capacity_bound, check_metric, least_leakage
from ._plan import Plan, PublishedPlan, uncut_plan
from ._privacy import Privacy
from ._sampler import Indices, shuffled, subset_avoiding, uniform
from ._schemes import least_cover
