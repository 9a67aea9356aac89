from tbfl_cvx import simulate, steps, metrics, preprocess
from tbfl_cvx.models import *
from tbfl_cvx._errors import *
