from . import problems as problems
from .analysis.sobol import SobolIndices as SobolIndices
from .analysis.sobol import sobol as sobol
from .errors import PceWarning as PceWarning
from .expansion.expansion import Expansion as Expansion
from .expansion.storage import load as load
from .polynomials.basis import Basis as Basis
from .polynomials.index_sets import index_set as index_set
from .probability.copula import GaussianCopula as GaussianCopula
from .probability.inputs import Inputs as Inputs
from .probability.laws import Beta as Beta
from .probability.laws import Gamma as Gamma
from .probability.laws import Gumbel as Gumbel
from .probability.laws import Lognormal as Lognormal
from .probability.laws import Normal as Normal
from .probability.laws import Uniform as Uniform
from .probability.laws import Weibull as Weibull
from .probability.marginal import Marginal as Marginal
from .probability.tabular import Discrete as Discrete
from .probability.tabular import Histogram as Histogram

__version__: str
