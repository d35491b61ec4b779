from enum import IntEnum

from fastglpso._callables.compiled import Foreign
from fastglpso._callables.signatures import Signature
from fastglpso._checks import Floats
from fastglpso._core.scoring.scorer import RowFunction
from fastglpso.objective import Objective

class Form(IntEnum):
    PLAIN = 1
    WITH_DATA = 2
    NLOPT = 3
    BATCH = 4
    RESIDUALS = 5
    JACOBIAN = 6

class Pointer(Objective):
    _stand_in: object
    def _bind(self, function: Foreign, data: int, signature: Signature) -> None: ...
    @property
    def _form(self) -> int: ...
    @property
    def _data_field(self) -> int: ...
    def _residuals_at(self, x: Floats, count: int) -> Floats: ...

class Rows(RowFunction):
    def _bind(self, function: object, jac: Pointer | None, together: bool, sign: float) -> None: ...
    def _resize(self, count: int) -> None: ...
    def _call(self, x: Floats, values: Floats, derivatives: Floats | None) -> None: ...

def is_capsule(candidate: object) -> bool: ...
def open_capsule(capsule: object) -> tuple[int, str | None, int]: ...
