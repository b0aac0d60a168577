from .analytic import borehole as borehole
from .analytic import g_function as g_function
from .analytic import ishigami as ishigami
from .analytic import lognormal_product as lognormal_product
from .analytic import morris as morris
from .analytic import simple_beam as simple_beam
from .bar_truss import truss as truss
from .problem import Problem as Problem
