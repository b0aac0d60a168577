from .checks import ModelError as ModelError
from .elements.truss import Truss as Truss
from .linear.system import System as System
from .linear.system import Terms as Terms
from .meshes.mesh import Mesh as Mesh
